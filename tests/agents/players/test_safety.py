import os
import subprocess
import sys
import threading
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pytest

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.kernels import accelerator
from connectx.agents.kernels.jit import compiler
from connectx.agents.mcts.nodes import ROOT, VISITS
from connectx.agents.players import model
from connectx.agents.players.model import Model, load_model
from connectx.agents.players.player import Player, as_agent
from connectx.agents.players.time_control import RESERVE, Clock
from connectx.agents.rules import errors
from connectx.agents.solver import OutOfTime, Solver
from support import after, ask, play_out


@pytest.mark.parametrize("overage", [0, 5, 12, 30, 60])
def test_no_deadline_touches_the_reserve(overage):
    for seconds in (None, 1000):
        clock = Clock({"remainingOverageTime": overage}, {"actTimeout": 2}, seconds)
        clock.add_setup_time(100)
        spare = max(overage - RESERVE, 0)
        assert spare + 0.5 < clock.deadline(1.0) - clock.started < spare + 2


@pytest.mark.parametrize("answer", [lambda: 1 / 0, lambda: 99, lambda: None])
def test_a_broken_player_still_blocks(answer, capsys):
    @dataclass
    class Broken(Player):
        def choose(self, position, clock):
            return answer()

    assert ask(as_agent(Broken()), after("01010")) == 0
    assert "Broken failed" in capsys.readouterr().err
    errors.said.clear()


@pytest.mark.parametrize(("trouble", "notice"), [("fails", "failed"), ("hangs", "is slow")])
def test_the_champion_plays_on_when_compilation_does_not(trouble, notice, monkeypatch, capsys):
    release = threading.Event()

    def compile_kernel(*args, **options):
        if trouble == "hangs":
            release.wait()
        raise RuntimeError

    monkeypatch.setattr(compiler, "compiled_function", compile_kernel)
    monkeypatch.setattr(accelerator, "MAX_WAIT_SECONDS", 0.3)
    monkeypatch.setattr(accelerator, "_accelerators", {})
    try:
        champion = make_agent("champion:seconds=0.02")
        assert play_out(champion, champion, Board(3, 5, 4)).is_over()
    finally:
        release.set()
        for started in accelerator._accelerators.values():
            started._finished.wait()
    said = capsys.readouterr().err
    assert said.count(f"compilation {notice}") == 1
    assert "Champion failed" not in said  # Its guard would finish the game too.
    errors.said.clear()


@pytest.mark.parametrize("spec", ["minimax:depth=40", "mcts:simulations=1000000000", "champion"])
def test_searches_yield_to_a_clock_with_no_overage(spec, plain):
    agent, position = make_agent(spec), after("0660066015")
    assert len(position.safe_moves()) == 7  # With no choice, the champion would not search.
    started = perf_counter()
    obs = {**position.observation(), "remainingOverageTime": 0}
    assert agent(obs, {"actTimeout": 0.2}) in position.legal_moves()
    assert perf_counter() - started < 20  # Left alone, each would think for hours.


@pytest.mark.parametrize("board", [Board(7, 32, 5), Board(3, 64, 4)], ids=str)
def test_the_solver_slices_its_work_by_time_and_not_by_nodes(board, plain, monkeypatch):
    solver = Solver(board, megabytes=1)
    # On this clock a node takes 10 ms, so the test does not depend on the machine.
    for module in ("solver", "slices"):
        name = f"connectx.agents.solver.{module}.perf_counter"
        monkeypatch.setattr(name, lambda: solver.nodes / 100)
    with solver.limit(seconds=0.25), pytest.raises(OutOfTime):
        solver.score(Position(board))
    assert 25 <= solver.nodes < 30


def test_no_rollout_is_begun_that_would_outlast_the_clock(plain):
    board = Board(64, 64, 32)
    agent = make_agent("mcts:seconds=0.001")
    assert ask(agent, Position(board)) == 31
    assert agent.player.tree(board).nodes[ROOT + VISITS] == 0


def test_without_numba_nothing_is_said_of_slow_compilation(monkeypatch, capsys):
    release = threading.Event()

    def fail_slowly(name):
        release.wait()
        raise ImportError

    monkeypatch.setattr(accelerator, "import_module", fail_slowly)
    monkeypatch.setattr(accelerator, "_accelerators", {})
    agent = make_agent("heuristic")
    agent({**Position().observation(), "remainingOverageTime": 0}, {"actTimeout": 0.01})
    release.set()
    ask(agent, Position())
    assert capsys.readouterr().err.splitlines() == [
        "connectx: numba is not available: running in plain Python, which is much slower"
    ]


EXITS_WHILE_COMPILING = """
import atexit, sys, time
@atexit.register  # It is the first to be registered, and so the last to run.
def afterwards():
    from llvmlite.binding import ffi
    calls = []
    ffi.register_lock_callback(lambda: calls.append(1), lambda: None)
    time.sleep(1)
    print(len(calls), ffi.lib._lock._lock._is_owned())
from connectx import Board, Solver
from connectx.agents.kernels import accelerator
accelerator.MAX_WAIT_SECONDS = 0
Solver(Board(11, 13, 5), megabytes=1)
time.sleep(float(sys.argv[1]))
sys.exit(7)
"""


@pytest.mark.parametrize("delay", [0.05, pytest.param(3, marks=pytest.mark.slow)])
def test_nothing_enters_llvm_once_python_exits(delay, tmp_path):
    command = [sys.executable, "-c", EXITS_WHILE_COMPILING, str(delay)]
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=100)
    assert (done.returncode, done.stdout, done.stderr) == (7, "0 True\n", "")


def test_model_files_say_what_is_wrong_with_them(tmp_path, monkeypatch):
    path = tmp_path / "model.npz"
    data = Model("sarsa", Board(), {"weights": np.arange(999)}, {"seed": 7}).to_bytes()
    path.write_bytes(data)
    assert load_model(path, "sarsa").settings == {"seed": 7}
    with pytest.raises(InputError, match="of the kind sarsa, but dp"):
        load_model(path, "dp")
    with pytest.raises(InputError, match="'tuples' is missing"):
        load_model(path, "sarsa", ("tuples",))
    for damaged in (b"", data[:-50], data[:500] + b"xx" + data[502:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            load_model(path, "sarsa")
    path.write_bytes(data)
    monkeypatch.setattr(model, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="format version 1: upgrade"):
        load_model(path, "sarsa")


def test_an_observation_of_the_wrong_size_is_named():
    with pytest.raises(InputError, match="3 cells"):
        Position.from_observation({"board": [0, 0, 0], "mark": 1})

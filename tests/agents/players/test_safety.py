import threading
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pytest

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.kernels import accelerator
from connectx.agents.kernels.jit import compiler
from connectx.agents.players import model
from connectx.agents.players.clock import RESERVE, Clock
from connectx.agents.players.model import Model, load_model
from connectx.agents.players.player import Player, as_agent
from connectx.agents.rules import errors
from support import after, ask, play_out


@pytest.mark.parametrize("overage", [0, 5, 12, 30, 60])
def test_no_deadline_touches_the_reserve(overage):
    for seconds in (None, 1000):
        clock = Clock({"remainingOverageTime": overage}, {"actTimeout": 2}, seconds)
        clock.excuse(100)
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

    monkeypatch.setattr(compiler, "entry_point", compile_kernel)
    monkeypatch.setattr(accelerator, "PATIENCE", 0.3)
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

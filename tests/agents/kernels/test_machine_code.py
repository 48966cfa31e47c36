"""A bundle's machine code, in fresh processes that cannot import numba."""

import ast
import inspect
import os
import shutil
import subprocess
import sys
from functools import cache
from random import Random

import pytest

from connectx.agents import Board, make_agent
from connectx.agents.kernels import plain_python, stored_code
from connectx.agents.kernels.cpu_features import runnable_targets
from connectx.agents.registry import make_player
from connectx.agents.rules.board import STANDARD
from connectx.tools.compiler import code_cache
from connectx.tools.positions.labelled import shipped_positions
from support import ROOT, ask, bundled, play_file, quiet_position, some_positions

needs_v3 = pytest.mark.skipif("x86-64-v3" not in runnable_targets(), reason="needs AVX2")
slow = pytest.mark.slow
NO_AVX2 = "from numpy._core._multiarray_umath import __cpu_features__ as has; has['AVX2'] = False"
# Linux's own refusal where it has one (PR_SET_MDWE), and otherwise the same error from mmap.
NO_EXECUTABLE_MEMORY = """
    import ctypes, mmap, numpy
    if sys.platform != "linux" or ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):
        def refuse(*arguments): raise PermissionError
        mmap.mmap = refuse
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @cache
    def build(spec, board=STANDARD):
        path = tmp_path_factory.mktemp("built") / "submission.py"
        path.write_text(bundled(spec, board), encoding="utf-8")
        return path

    return build


@needs_v3
@pytest.mark.parametrize(
    ("spec", "board"),
    [
        ("heuristic:seed=1", STANDARD),
        ("mcts:seed=1,simulations=300", STANDARD),
        pytest.param("minimax:seed=1,depth=5", STANDARD, marks=slow),
        pytest.param("minimax:seed=1,own_threats=5/2,own_windows=1/2/5/1e6", STANDARD, marks=slow),
        pytest.param("sarsa", STANDARD, marks=slow),
        pytest.param("alphago:simulations=0", STANDARD, marks=slow),
        pytest.param("alphago:seed=1,simulations=200,mix=0.3", STANDARD, marks=slow),
        pytest.param("mcts:seed=1,simulations=100", Board(10, 12, 5), marks=slow),
        pytest.param("minimax:seed=1,depth=2", Board(20, 20, 5), marks=slow),
    ],
    ids=str,
)
@pytest.mark.quick_cases(1)
def test_both_targets_choose_numbas_moves(spec, board, built):
    agent, positions = make_agent(spec), some_positions(60, board)
    expected = [ask(agent, position) for position in positions]
    assert play_file(built(spec, board), positions) == (expected, ["x86-64-v3"], "")
    assert play_file(built(spec, board), positions, setup=NO_AVX2) == (expected, ["x86-64"], "")


@slow
@needs_v3
def test_the_embedded_solver_chooses_numbas_moves_on_a_wide_board(built):
    spec, board, random = "champion:traps=off", Board(7, 9, 5), Random(0)
    positions = [quiet_position(board, 16, random) for _ in range(20)]
    agent = make_agent(spec)
    expected = [ask(agent, position) for position in positions]
    assert play_file(built(spec, board), positions) == (expected, ["x86-64-v3"], "")


@slow
@pytest.mark.skipif(not shutil.which("qemu-x86_64"), reason="qemu-user is not installed")
@pytest.mark.parametrize(("processor", "target"), [("Haswell", "x86-64-v3"), ("Nehalem", "x86-64")])
def test_the_champion_on_an_emulated_processor(processor, target, built):
    items = [item for item in shipped_positions() if item.position.stones >= 16][:12]
    # Left to guess, numpy's own BLAS dies under the emulator on `import numpy`.
    python = "qemu-x86_64", "-cpu", processor, "-E", "OPENBLAS_CORETYPE=Nehalem", sys.executable
    moves, paths, said = play_file(built("champion"), [i.position for i in items], python=python)
    assert [item.is_good(move) for item, move in zip(items, moves, strict=True)] == [True] * 12
    assert (paths, "connectx:" in said) == ([target], False)


@needs_v3
@pytest.mark.parametrize(
    ("setup", "board", "reason"),
    [
        (NO_EXECUTABLE_MEMORY, STANDARD, "executable memory was refused"),
        ("import platform; platform.machine = lambda: 'arm64'", STANDARD, "another processor"),
        ("", Board(4, 5), "no machine code was built for this agent on 5x4"),
    ],
    ids=["memory", "processor", "board"],
)
def test_where_it_does_not_fit_the_game_is_still_played(setup, board, reason, built):
    spec, positions = "mcts:seed=1,simulations=300", some_positions(8, board)
    moves, paths, said = play_file(built(spec), positions, setup=setup)
    assert all(move in p.legal_moves() for move, p in zip(moves, positions, strict=True))
    assert (paths, said.count("\n"), reason in said) == (["plain Python"], 1, True)


@needs_v3
def test_numba_comes_before_plain_python_and_damage_is_survived(built, tmp_path):
    path, positions = built("heuristic:seed=1"), some_positions(5)
    assert play_file(path, some_positions(5, Board(4, 5)), hidden=[])[1] == ["numba"]
    text = path.read_text(encoding="utf-8")
    at = text.index("machine_code.bin':") + 300
    (tmp_path / "spoilt.py").write_text(text[:at] + "AAAA" + text[at + 4 :], encoding="utf-8")
    moves, paths, said = play_file(tmp_path / "spoilt.py", positions)
    assert (moves, paths) == (play_file(path, positions)[0], ["plain Python"])
    assert "cannot be loaded" in said


@slow
def test_the_bytes_depend_on_neither_the_host_nor_what_else_is_compiled(tmp_path, monkeypatch):
    names = [variant.name for variant in make_player("champion").kernels(STANDARD)]
    together = code_cache.compile_kernels(names)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("NUMBA_CPU_NAME", "skylake-avx512")
    code_cache.compile_kernels(names[::-2])
    next(stored_code.cache_folder().iterdir()).write_bytes(b"cut short")
    assert code_cache.compile_kernels(names) == together


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.quick_cases(1)
def test_a_damaged_numba_cache_is_replaced(suffix, tmp_path):
    script = "from connectx.agents.heuristic import agent; agent({'board': [0] * 42})"

    def run():
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
        return subprocess.run(
            [sys.executable, "-c", script], env=env, capture_output=True, text=True
        )

    run()
    for index, file in enumerate(sorted(tmp_path.rglob(f"*.{suffix}"))):
        data = file.read_bytes()
        file.write_bytes(data[:-900] + bytes(200) + data[-700:] if index % 2 else data[:40])
    mending, after = run(), run()
    assert (mending.stderr, "data saved" in mending.stdout) == ("", True)
    assert ("data loaded" in after.stdout, "data saved" in after.stdout) == (True, False)


class Checked(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        is_signed = isinstance(node.op, ast.Add | ast.Sub | ast.Mult)
        return ast.Call(ast.Name("fits", ast.Load()), [node], []) if is_signed else node


def test_no_kernel_relies_on_signed_overflow(plain, monkeypatch):
    """In numba 0.60 it is undefined. Here each sum and product of the plain kernels is watched."""
    watched, copy = [], plain_python._copy

    def fits(value):
        assert not isinstance(value, int) or -(2**63) <= value < 2**63
        watched.append(None)
        return value

    def checked_copy(function, names, copies):
        made = copy(function, names, copies)
        if "fits" not in made.__globals__:
            tree = ast.fix_missing_locations(
                Checked().visit(ast.parse(inspect.getsource(function)))
            )
            constants = compile(tree, str(ROOT), "exec").co_consts
            made.__code__ = next(item for item in constants if inspect.iscode(item))
            made.__globals__["fits"] = fits
        return made

    monkeypatch.setattr(plain_python, "_copy", checked_copy)
    for board in (STANDARD, Board(6, 9, 4)):  # The second has 63 bits, and hashed keys.
        positions = (quiet_position(board, 12, Random(seed)) for seed in range(3, 99))
        position = next(p for p in positions if len(p.safe_moves()) > 1 and not p.winning_moves())
        monkeypatch.setattr("connectx.agents.kernels.accelerator._accelerators", {})
        for spec in ("champion", "mcts:simulations=20", "minimax", "sarsa"):
            agent, before = make_agent(spec), len(watched)
            assert ask(agent, position) in position.legal_moves()
            assert len(watched) > before or (spec == "sarsa" and board != STANDARD), (spec, board)
    assert len(watched) > 10_000

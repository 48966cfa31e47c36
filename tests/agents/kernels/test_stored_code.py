"""At home, kernels run on the machine code that a build has stored."""

import os
import subprocess
import sys

import pytest

from connectx import Position, Solver
from connectx.agents.kernels import accelerator, stored_code
from connectx.agents.kernels.cpu_features import runnable_targets
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.errors import InputError
from connectx.agents.solver.opening_book import shipped_book
from connectx.tools.compiler import code_cache
from support import machine_code_of

pytestmark = pytest.mark.skipif("x86-64-v3" not in runnable_targets(), reason="needs AVX2")
(SOLVER,) = Solver.kernels(STANDARD)


@pytest.fixture
def stored(monkeypatch, tmp_path):
    """The solver's file, in a cache of its own."""
    machine_code_of("champion")
    content = stored_code.file_of(SOLVER.name).read_bytes()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("CONNECTX_NUMBA")
    monkeypatch.setattr(accelerator, "_accelerators", {})
    stored_code.cache_folder().mkdir(parents=True)
    stored_code.file_of(SOLVER.name).write_bytes(content)
    return stored_code.file_of(SOLVER.name)


def imports_numba(script):
    script = f"import sys, connectx; {script}; print('numba' in sys.modules)"
    return subprocess.check_output([sys.executable, "-c", script], text=True) == "True\n"


def test_a_solver_is_ready_at_once_and_scores_as_the_book_does(stored):
    solver = Solver()
    assert solver.kernel.path == "x86-64-v3"
    position = Position.from_moves([3, 3, 3, 4, 2, 2, 4, 1])
    assert solver.score(position) == shipped_book(STANDARD).score(position)
    assert not imports_numba("connectx.solve('33423344521')")


def test_a_solve_that_the_book_answers_needs_no_compiler(stored):
    stored.unlink()
    assert not imports_numba("connectx.solve('3342')")


@pytest.mark.parametrize("cause", ["damage", "edit", "variable"])
def test_code_that_cannot_be_trusted_or_is_not_wanted_is_left_to_numba(cause, stored, monkeypatch):
    assert stored_code.load(SOLVER)
    if cause == "damage":
        stored.write_bytes(stored.read_bytes()[:-9])
    elif cause == "edit":
        monkeypatch.setattr(stored_code, "_IMPORTED_AT", os.path.getmtime(stored_code.__file__) - 1)
    else:
        monkeypatch.setenv("CONNECTX_NUMBA", "1")
    assert stored_code.load(SOLVER) is None


def test_code_is_not_stored_if_its_source_changed_meanwhile(stored, monkeypatch, write):
    source = write("kernel.py", "old")
    monkeypatch.setattr(stored_code, "_source_files", lambda: [source])
    monkeypatch.setattr(code_cache, "_compile_in", lambda *_: {"code": source.write_text("new")})
    with pytest.raises(InputError, match="source changed"):
        code_cache.compile_kernels([SOLVER.name])
    assert list(stored_code.cache_folder().iterdir()) == [stored]


@pytest.mark.slow
def test_the_files_that_name_the_code_do_not_travel_with_an_agent(stored, cli, write):
    source = """
        from connectx import Position, exact_move

        def agent(obs, config):
            position = Position.from_observation(obs, config)
            move = exact_move(position, seconds=0.05)
            return position.candidate_moves()[0] if move is None else move
    """
    write("my.py", source)
    built = cli("build", "my.py", "-o", "out.py")
    assert (built.code, built.err, "with machine code" in built.out) == (0, "", True)

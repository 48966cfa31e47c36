"""Agents with @njit functions, built as users build them."""

import re
from importlib import import_module

import pytest

from connectx import Board, Position, build, check, evaluate
from connectx.tools.bench.engines import built_against_numba
from connectx.tools.bench.measure import BenchSettings
from support import ROOT, SHARED, needs_shared, notebook_of, play_file, some_positions

pytestmark = pytest.mark.slow

ENGINE = """
import numpy as np
import numba as nb
from numba.typed import Dict

SEEN = Dict.empty(nb.int64, nb.types.UniTuple(nb.int64, 2))
SEEN[-1] = (5, 0)

@nb.njit("int64(int64[:], int64)")
def first_open(board, column):
    return column if board[column] == 0 else first_open(board, (column + 1) % 7)

@nb.njit
def choose(board, seen):
    seen[board.sum()] = (0, 1)
    return first_open(board, seen[-1][0])

def agent(obs, config):
    return choose(np.array(obs["board"]), SEEN)
"""


def opening(path):
    moves, _, notices = play_file(path, [Position()])
    return moves[0], notices


@pytest.mark.parametrize("form", ["file", "notebook", "function"])
def test_an_engine_ships_compiled(form, write, tmp_path):
    source = write("my.py", ENGINE)
    if form == "notebook":
        source = write("my.ipynb", notebook_of(ENGINE))
    if form == "function":
        scope = {"__name__": "__main__"}
        exec(compile(source.read_text(), source, "exec"), scope)
        source = scope["agent"]
        assert evaluate(source, "random", 2, jobs=1).forfeits == {"a": 0, "b": 0}
    result = build(source, tmp_path / "out.py")
    assert (result.check.problems, result.check.warnings) == ([], [])
    assert (result.check.played_with, result.compared >= 4) == ("machine code", True)
    assert "These @njit functions run as machine code: first_open, choose." in result.notes
    assert opening(result.path) == (5, "")


@needs_shared
def test_the_reported_engine_passes_once_it_is_built(tmp_path):
    source = SHARED / "own_agents" / "needs_numba.py"
    assert "connectx build" in check(source).problems[0]
    result = check(build(source, tmp_path / "out.py").path)
    assert (result.problems, result.warnings, result.played_with) == ([], [], "machine code")


OBSTACLES = """
import time
import numpy as np
from numba import njit, objmode, prange

@njit
def first_open(board):
    return np.argmin(board[:7])

@njit
def timed(board):
    with objmode(now="float64"):
        now = time.time()
    return first_open(board) if now > 0 else -1

@njit(parallel=True)
def total(board):
    count = 0
    for index in prange(len(board)):
        count += board[index]
    return count

@njit
def endgame(board):
    return first_open(board)

@njit
def unused(board):
    return 0

def agent(obs, config):
    board = np.array(obs["board"], np.int8 if config["rows"] == 5 else np.int64)
    return int(endgame(board) if total(board) > 50 else timed(board))
"""


def test_what_cannot_be_compiled_is_named_by_line_and_still_plays(write, tmp_path):
    result = build(write("my.py", OBSTACLES), tmp_path / "out.py")
    warnings = "\n".join(result.check.warnings)
    assert result.ok
    assert re.search(r"my.py, line 11: `timed` runs as plain Python.*objmode", warnings)
    assert re.search(r"my.py, line 15: `total` runs as plain Python.*parallel", warnings)
    assert "These @njit functions run as machine code: first_open, endgame." in result.notes
    assert any(re.search(r"never called.*: unused \(my.py, line 26\)", n) for n in result.notes)
    moves, _, notices = play_file(result.path, [Position(Board(5, 7))])
    assert moves == [0]
    assert "`first_open` (line 5) runs as plain Python" in notices
    assert "not compiled for (int8 array (1d, C))" in notices


UNSEEN = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from numba import njit

@njit
def first_open(board, trouble):
    if trouble == 1:
        return (board[0] + 1000) % 2  # numpy refuses this for an int8, and numba does not.
    while trouble == 2:
        board[-1] = 1
    return 99 if trouble == 3 else np.argmin(board[:7])

def agent(obs, config):
    if config.get("trouble") == 4:
        raise KeyError("its own fault")
    dtype = np.int8 if "trouble" in config else np.int64
    arguments = np.array(obs["board"], dtype), config.get("trouble", 0)
    if config.get("is_stubborn"):
        try:
            first_open(*arguments)
        except:
            pass
    with ThreadPoolExecutor() as pool:
        return int(pool.submit(first_open, *arguments).result())
"""


def test_a_signature_that_is_first_met_on_the_runner_never_forfeits(write, tmp_path, capsys):
    scope = {}
    exec(build(write("my.py", UNSEEN), tmp_path / "out.py").path.read_text(), scope)
    obs = {"board": [0] * 42, "mark": 1, "remainingOverageTime": 0}
    config = {"rows": 6, "columns": 7, "inarow": 4, "actTimeout": 0.5}
    assert scope["agent"](obs, {**config, "trouble": 0}) == 0
    for trouble, cause in [(1, "OverflowError"), (2, "TooSlow"), (3, "99 is not a legal move")]:
        assert scope["agent"](obs, {**config, "trouble": trouble}) == 3
        assert cause in capsys.readouterr().err
    assert scope["agent"](obs, {**config, "trouble": 2, "is_stubborn": True}) == 3
    with pytest.raises(KeyError):
        scope["agent"](obs, {**config, "trouble": 4})


def test_numbas_compiler_is_not_taken_for_the_agents_clock(write, tmp_path):
    source = """
        from numba import njit

        @njit
        def mixed(number, how):
            return (number * 6364136223846793005 >> 40) % 1000 if how == "fast" else 0

        def agent(obs, config):
            legal = [column for column in range(7) if obs.board[column] == 0]
            return legal[mixed(5 + sum(obs.board), "fast") % len(legal)]
    """
    result = build(write("my.py", source), tmp_path / "out.py")
    assert (result.ok, result.difference is not None) == (False, True)
    assert any("mixed (my.py, line 3)" in str(note) for note in result.notes)


CHANGING = """
import os
import numpy as np
try:
    from numba import njit
except ImportError:
    def njit(function):
        return function

FIRST = 2 if "KAGGLE_MADE_UP" in os.environ else 5

@njit
def first_open(board):
    return FIRST if board[FIRST] == 0 else np.argmin(board[:7])

def agent(obs, config):
    return int(first_open(np.array(obs["board"])))
"""


def test_code_that_was_compiled_with_another_constant_is_not_used(write, tmp_path, monkeypatch):
    source = write("my.py", CHANGING)
    assert "so it plays there without" in "".join(check(source, quick=True).warnings)
    assert opening(build(source, tmp_path / "out.py").path) == (5, "")
    monkeypatch.setenv("KAGGLE_MADE_UP", "1")
    move, notices = opening(tmp_path / "out.py")
    assert (move, "not with the constants that it has now" in notices) == (2, True)


def test_an_agents_own_fallback_is_kept_where_its_engine_cannot_ship(write, tmp_path):
    source = """
        try:
            from numba import njit, objmode

            @njit
            def work():
                with objmode():
                    pass

            work()
        except ImportError:
            work = None

        def agent(obs, config):
            return obs["board"].index(0)
    """
    assert (
        "class JittedFunction"
        not in build(write("my.py", source), tmp_path / "out.py").path.read_text()
    )


def test_a_star_import_needs_nothing_that_the_file_lacks(write, tmp_path):
    source = "from connectx.agents import *\ndef agent(obs, config): return obs.board.index(0)"
    assert build(write("my.py", source), tmp_path / "out.py").ok


def test_the_sample_engines_play_the_same_moves_when_built():
    notes = [measure.note for measure in built_against_numba(BenchSettings(limit=2))]
    assert notes.count("the same move in 30 of 30") == 3


def test_the_manuals_three_versions_search_the_same_tree(monkeypatch):
    folder = ROOT / "docs" / "examples" / "engines"
    monkeypatch.syspath_prepend(folder)
    searches = [import_module(file.stem).search for file in folder.glob("*.py")]
    assert len(searches) == 3
    for position in some_positions(30):
        (move,) = {search(position.cells(), position.mark, 4) for search in searches}
        assert move in (position.winning_moves() or position.legal_moves())

"""`exact_move`, at home and in built files."""

import ast
import re
import runpy
from random import Random

import numpy as np
import pytest

import connectx
from connectx.agents import Board, InputError, Position, exact_move
from connectx.agents.kernels.accelerator import PLAIN, Accelerator
from connectx.agents.kernels.cpu_features import runnable_targets
from connectx.agents.rules.board import TICTACTOE
from connectx.agents.solver import Solver, exact_play
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import outcome_of
from connectx.tools.bundling.library import modules_needed
from connectx.tools.loading.kernel_discovery import EXACT_PLAY, kernels_named_in
from connectx.tools.loading.python_source import imports_in
from connectx.tools.workers.runner_worker import has_machine_code
from support import ROOT, after, brute_force, bundled, notebook_of, play_file, quiet_position

BOOK = "connectx/agents/data/book.npz"
AMPLE = 60


@pytest.fixture(autouse=True)
def fresh_solvers():
    exact_play._solver_of.cache_clear()
    yield
    exact_play._solver_of.cache_clear()


def endgames(board, empty, count):
    random = Random(1)
    return [quiet_position(board, empty, random) for _ in range(count)]


def score_of(position, move):
    return -brute_force(position.play(move))


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("board", [Board(4, 4, 3), Board(), Board(4, 5, 4), Board(5, 9, 5)])
def test_with_time_it_plays_the_quickest_win_and_the_longest_defence(plain, board):
    for position in endgames(board, 8, 25):
        assert score_of(position, exact_move(position, AMPLE)) == brute_force(position)


def test_wherever_the_search_is_cut_off_a_move_keeps_the_outcome(plain):
    board = Board(4, 4, 3)
    answers = set()
    for position in endgames(board, 11, 6):
        for nodes in (0, 3, 10, 30, 100):
            solver = exact_play._solver_of(board)
            solver.clear()
            with solver.limit(nodes=nodes):
                move = exact_move(position, AMPLE)
            answers.add(move is None)
            if move is not None:
                assert outcome_of(score_of(position, move)) == outcome_of(brute_force(position))
    assert answers == {True, False}


def test_the_table_lasts_so_short_calls_add_up(plain):
    position = Position(Board(4, 4, 4))
    solver = exact_play._solver_of(position.board)
    answers = []
    for _ in range(200):
        with solver.limit(nodes=50):
            answers.append(exact_move(position, AMPLE))
        if answers[-1] is not None:
            break
    assert answers[0] is None
    assert answers[-1] is not None


def test_the_book_and_obvious_moves_need_no_time(plain):
    book = shipped_book(Board())
    for position in map(after, ["", "3", "0", "3342", "3333331"]):
        assert -book.score(position.play(exact_move(position, 0))) == book.score(position)
    assert exact_move(after("06162", Board(9, 9, 4)), -1) == 3


def test_the_books_move_does_not_depend_on_earlier_searches(plain):
    openings = [after(f"{first}{second}") for first in range(7) for second in range(7)]
    moves = [exact_move(position, 0) for position in openings]
    for endgame in endgames(Board(), 8, 5):
        exact_move(endgame, AMPLE)
        assert [exact_move(position, 0) for position in openings] == moves


def test_it_gives_up_while_the_compiler_hangs(monkeypatch):
    monkeypatch.setattr("connectx.agents.kernels.accelerator._accelerators", {})
    monkeypatch.setattr(Accelerator, "start", lambda self: None)
    waits = []
    monkeypatch.setattr(Accelerator, "_wait_within", lambda self, _, at_most: waits.append(at_most))
    assert exact_move(Position(Board(8, 8, 4)), 0.05) is None
    assert len(waits) == 1
    assert waits[0] <= 0.025


def test_it_does_not_use_a_solver_that_another_thread_holds(plain):
    with exact_play._solver_lock:
        assert exact_move(Position(), 0.01) is None


@pytest.mark.parametrize(
    "position", [Position(Board(20, 20, 5)), Position(TICTACTOE), after("0101010")]
)
def test_there_is_no_move_on_a_board_that_is_not_taken_or_after_the_end(position):
    assert exact_move(position, AMPLE) is None


@pytest.mark.parametrize(
    ("position", "seconds"), [({"board": []}, 1), (Position(), "1"), (Position(), float("nan"))]
)
def test_bad_arguments_are_named(position, seconds):
    with pytest.raises(InputError, match="exact_move takes"):
        exact_move(position, seconds)


@pytest.mark.parametrize(
    ("source", "is_used"),
    [
        ("from connectx import exact_move", True),
        ("from connectx.agents import exact_move as best", True),
        ("from connectx.agents import *", True),
        ("import connectx as cx; cx.agents.exact_move", True),
        ("import connectx; getattr(connectx, 'exact_move')", True),
        ("from connectx import Position\ndef exact_move(): ...\nexact_move()", False),
    ],
)
def test_its_module_and_kernel_go_with_the_code_that_names_it(source, is_used):
    tree = ast.parse(source)
    imported = {found.name for found in imports_in(tree)}
    solvers_kernels = [variant.name for variant in Solver.kernels(Board())]
    assert (EXACT_PLAY in modules_needed([tree], imported)) == is_used
    assert kernels_named_in([tree], imported, Board()) == (solvers_kernels if is_used else [])


def test_a_built_file_that_uses_only_position_has_no_book(write):
    source = "from connectx.agents import Position\ndef agent(obs, config): return 0"
    text = bundled(write("my.py", source))
    assert BOOK not in text
    assert "def exact_move" not in text


# No trial gives it `solve`, so only reading its code can show that it needs the solver.
RARE_USER = """
from connectx import Position, exact_move as best

def agent(obs, config):
    position = Position.from_observation(obs, config)
    if obs.get("solve"):
        return best(position, 60)
    return position.legal_moves()[0]
"""
ASK_TO_SOLVE = """
read = json.load
json.load = lambda file: [({**obs, "solve": True}, config) for obs, config in read(file)]
"""


@pytest.mark.slow
@pytest.mark.skipif(not runnable_targets(), reason="this processor cannot run the machine code")
@pytest.mark.parametrize("kind", ["file", "function", "notebook"])
def test_a_built_file_carries_the_book_and_the_machine_code(kind, write):
    source = write("rare.py", RARE_USER)
    if kind == "function":
        source = runpy.run_path(str(source))["agent"]
    elif kind == "notebook":
        source = str(write("rare.ipynb", notebook_of(RARE_USER)))
    else:
        source = str(source)
    text = bundled(source)
    assert BOOK in text
    assert has_machine_code(text.encode())

    positions = endgames(Board(), 9, 10)
    built = write("built.py", text.encode())
    (opening, *moves), paths, said = play_file(built, [Position(), *positions], setup=ASK_TO_SOLVE)
    assert opening == 3
    assert list(map(score_of, positions, moves)) == list(map(brute_force, positions))
    assert paths
    assert PLAIN not in paths
    assert said == ""


@pytest.mark.slow
def test_the_example_in_the_manual_builds_and_wins(write, tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "solver.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    np.save("weights.npy", np.random.default_rng(0).normal(size=(42, 7)))
    write("my.py", example.replace("seconds=1.0", "seconds=0.1"))
    assert connectx.build("my.py", "submission.py", include=["weights.npy"]).ok
    match = connectx.evaluate("submission.py", "random", games=4, runner=True, jobs=1)
    assert match.wins == 4


@pytest.mark.slow
@pytest.mark.skipif(not runnable_targets(), reason="this processor cannot run the machine code")
def test_a_live_agent_builds_though_its_file_proves_more_in_the_same_time(plain, tmp_path):
    def agent(obs, config):
        position = connectx.Position.from_observation(obs, config)
        move = connectx.exact_move(position, 0.02)
        return position.legal_moves()[0] if move is None else move

    assert connectx.build(agent, tmp_path / "submission.py").ok

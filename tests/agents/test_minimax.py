import math
from random import Random

import numpy as np
import pytest

from connectx.agents import Board, InputError, make_agent
from connectx.agents.evaluation.weighted_heuristic import GROUPS
from connectx.agents.heuristic import Heuristic
from connectx.agents.minimax import Minimax
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.observation import Struct
from support import quiet_position, random_game, some_positions


def course_score(position, mark):
    cells, k, score = position.cells(), position.board.inarow, 0
    for window in position.board.windows:
        own, theirs, empty = ([cells[i] for i in window].count(m) for m in (mark, 3 - mark, 0))
        score += 1_000_000 * (own == k) + (own == k - 1 and empty == 1)
        score -= 10_000 * (theirs == k) + 100 * (theirs == k - 1 and empty == 1)
    return score


def unpruned(position, depth, mark):
    if depth == 0 or position.is_over():
        return course_score(position, mark)
    values = [unpruned(position.play(move), depth - 1, mark) for move in position.legal_moves()]
    return max(values) if position.mark == mark else min(values)


def course_moves(position, depth):
    moves = position.legal_moves()
    values = {move: unpruned(position.play(move), depth - 1, position.mark) for move in moves}
    return position.winning_moves() or [m for m in moves if values[m] == max(values.values())]


@pytest.mark.parametrize(
    ("board", "compiled"),
    [(Board(), True), (Board(9, 8, 5), True), (Board(4, 4, 3), False), (Board(3, 2, 2), False)],
)
def test_best_moves_equal_the_unpruned_ones(board, compiled, monkeypatch):
    monkeypatch.setenv("CONNECTX_PLAIN", str(int(not compiled)))
    random = Random(0)
    for _ in range(16):
        position = random.choice(random_game(board, random)[:-1])
        depth = random.randint(1, 5 if board.cells < 20 else 3)
        assert Minimax(depth=depth).best_moves(position, Clock()) == course_moves(position, depth)
        assert Heuristic().best_moves(position, Clock()) == course_moves(position, 1)


def test_with_seconds_it_deepens_to_the_end_of_a_short_game():
    board, random, differ = Board(), Random(1), 0
    for _ in range(10):
        position = quiet_position(board, 7, random)
        deepest = course_moves(position, 7)
        assert Minimax(seconds=30).best_moves(position, Clock(seconds=30)) == deepest
        differ += deepest != course_moves(position, 3)
    assert differ


def liking(grid, mark, config):
    """Lopsided and fractional, with ties, and it tells the marks apart."""
    weights = np.arange(config.rows * config.columns).reshape(grid.shape) % 5
    return ((grid == mark) * weights).sum() / 7 - 0.3 * mark * (grid[-2] == 3 - mark).sum()


def plain_best(position, depth, heuristic):
    board = position.board

    def value(at, depth):
        if depth == 0 or at.is_over():
            grid = np.reshape(at.cells(), (board.rows, -1))
            return heuristic(grid, position.mark, Struct(board.config()))
        values = [value(at.play(move), depth - 1) for move in at.legal_moves()]
        return max(values) if at.mark == position.mark else min(values)

    values = {move: value(position.play(move), depth - 1) for move in position.legal_moves()}
    return position.winning_moves() or [m for m in values if values[m] == max(values.values())]


@pytest.mark.parametrize(
    "heuristic", [liking, lambda grid, mark, _: math.inf * (grid[-1, 0] - 1.5)]
)
def test_a_users_heuristic_gives_plain_minimaxs_best_moves(heuristic):
    for index, position in enumerate(some_positions(60)):
        depth = 1 + index % 3 if index % 20 else 4
        player = make_agent("minimax", depth=depth, heuristic=heuristic).player
        assert player.best_moves(position, Clock()) == plain_best(position, depth, heuristic)
    one_step = make_agent("heuristic", heuristic=heuristic).player
    assert one_step.best_moves(position, Clock()) == plain_best(position, 1, heuristic)


@pytest.mark.parametrize(("board", "compiled"), [(Board(), True), (Board(9, 9, 8), False)])
def test_weights_score_as_a_loop_over_the_cells_does(board, compiled, monkeypatch):
    monkeypatch.setenv("CONNECTX_PLAIN", str(int(not compiled)))
    random, k = np.random.default_rng(0), board.inarow
    sizes = zip(GROUPS, (k, k, 4, 2, board.columns), strict=True)
    weights = {name: random.integers(-50, 50, size) / 4 for name, size in sizes}

    def by_hand(grid, mark, config):
        cells, score = grid.ravel().tolist(), 0
        own_threats = weights["own_threats"][2 * mark - 2 :]
        for side, windows, threats in (
            (mark, weights["own_windows"], own_threats),
            (3 - mark, weights["their_windows"], weights["their_threats"]),
        ):
            gaps = set()
            for window in board.windows:
                marks = [cells[cell] for cell in window]
                if side in marks and 3 - side not in marks:
                    score += windows[marks.count(side) - 1]
                    gaps |= {window[marks.index(0)]} if marks.count(0) == 1 else set()
            score += sum(threats[(board.rows - 1 - cell // board.columns) % 2] for cell in gaps)
        return score + weights["columns"] @ ((grid == mark) * 1 - (grid == 3 - mark)).sum(axis=0)

    player = make_agent("minimax", depth=2 if compiled else 1, **weights).player
    for position in some_positions(90, board)[::3]:
        assert player.best_moves(position, Clock()) == plain_best(position, player.depth, by_hand)


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("minimax:heuristic=mine", {}, "must be a function"),
        ("minimax:depth=2", {"depth": 3}, "twice"),
        ("minimax", {"dept": 3}, "did you mean 'depth'"),
        ("minimax", {"columns": [1, "x"]}, "list of numbers"),
        ("minimax", {"heuristic": liking, "own_threats": (1, 2)}, "not both"),
    ],
)
def test_bad_keywords(spec, options, message):
    with pytest.raises(InputError, match=message):
        make_agent(spec, **options)

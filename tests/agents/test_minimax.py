from random import Random

import pytest

from connectx.agents import Board
from connectx.agents.heuristic import Heuristic
from connectx.agents.minimax import Minimax
from connectx.agents.players.clock import Clock
from support import quiet_position, random_game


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

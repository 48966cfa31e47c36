"""Scores as the public solvers give them, for the side to move.

0 is a draw. A win whose last stone is played with n stones on the board is (cells + 1 - n) // 2,
so a quicker win scores higher. A loss is the negative of the opponent's win.
"""

from __future__ import annotations

from connectx.agents.rules.position import Position


def outcome_of(score: int) -> int:
    """1 for a win, 0 for a draw, -1 for a loss."""
    return (score > 0) - (score < 0)


def win_now(position: Position) -> int:
    """The score of winning with the next stone."""
    return (position.board.cells + 1 - position.stones) // 2


def evident_score(position: Position) -> int | None:
    """The score, if the game is over or can be won at once."""
    if position.is_lost():
        return -((position.board.cells + 2 - position.stones) // 2)
    if position.occupied == position.board.full:
        return 0
    return win_now(position) if position.winning_moves() else None


def moves_to_win(position: Position, score: int) -> int:
    """How many more stones the winner plays, with best play on both sides."""
    empty = position.board.cells - position.stones
    return (empty + (score > 0)) // 2 + 1 - abs(score)

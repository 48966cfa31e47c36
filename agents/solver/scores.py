"""Define the score of a position, as the public solvers do. It is for the side to move.

0 is a draw. A win whose last stone is played with n stones on the board is (cells + 1 - n) // 2,
so a quicker win scores higher. A loss is the negative of the opponent's win. For example:

    . . . . . . .      X is to move, and wins at once in column 0 or 4.
    . . . . . . .      There are 6 stones on the board, so the score is (42 + 1 - 6) // 2 = 18.
    . . . . . . .
    . . . . . . .      A win with a side's very last stone scores 1.
    . O O O . . .
    . X X X . . .
"""

from __future__ import annotations

from connectx.agents.rules.position import Position


def outcome_of(score: int) -> int:
    """Return 1 for a win, 0 for a draw, and -1 for a loss."""
    if score > 0:
        return 1
    if score < 0:
        return -1
    return 0


def win_now(position: Position) -> int:
    """Return the score that winning with the next stone would have."""
    return (position.board.cells + 1 - position.stones) // 2


def evident_score(position: Position) -> int | None:
    """Return the score if the game is over or can be won at once, and otherwise None."""
    if position.is_lost():
        stones_before_the_win = position.stones - 1
        return -((position.board.cells + 1 - stones_before_the_win) // 2)
    if position.occupied == position.board.full:
        return 0
    if position.winning_moves():
        return win_now(position)
    return None


def has_obvious_move(position: Position) -> bool:
    """Return whether `sensible_move` is perfect: it wins at once, or no other move is safe."""
    return bool(position.winning_moves()) or len(position.safe_moves()) < 2


def moves_to_win(position: Position, score: int) -> int:
    """Return how many more stones the winner plays, with best play on both sides."""
    empty = position.board.cells - position.stones
    winners_turns = (empty + 1) // 2 if score > 0 else empty // 2
    return winners_turns + 1 - abs(score)

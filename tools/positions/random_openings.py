"""Random positions."""

from __future__ import annotations

from random import Random

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position

_ATTEMPTS = 1000


def random_opening(board: Board, plies: int, random: Random) -> list[int]:
    """Random moves that never allow a win in one, so that the game is still to be played."""
    for _ in range(_ATTEMPTS):
        position, moves = Position(board), list[int]()
        while not position.is_over() and not position.winning_moves():
            if len(moves) == plies:
                return moves
            moves.append(random.choice(position.candidate_moves()))
            position = position.play(moves[-1])
    raise InputError(f"games on {board} are decided before an opening of {plies} plies ends")

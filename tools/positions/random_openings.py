"""Draw random openings, so that players with no randomness still play varied games."""

from __future__ import annotations

from random import Random

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position

_ATTEMPTS = 1000


def random_opening(board: Board, plies: int, random: Random) -> list[int]:
    """Return `plies` random moves that never allow a win in one, so the game is still open.

    Raises:
        InputError: If games on the board are decided sooner.
    """
    for _ in range(_ATTEMPTS):
        position = Position(board)
        moves: list[int] = []
        while not position.is_over() and not position.winning_moves():
            if len(moves) == plies:
                return moves
            move = random.choice(position.candidate_moves())
            moves.append(move)
            position = position.play(move)
    raise InputError(f"games on {board} are decided before an opening of {plies} plies ends")

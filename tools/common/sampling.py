"""Random positions."""

from __future__ import annotations

import math
from dataclasses import replace
from random import Random

from connectx.agents.champion.guided import GUIDED
from connectx.agents.core.board import Board
from connectx.agents.core.errors import InputError
from connectx.agents.core.position import Position
from connectx.agents.mcts.tree import Tree

_ATTEMPTS = 1000


def random_opening(board: Board, plies: int, random: Random) -> list[int]:
    """Random moves that never allow a win in one, so that the game is still to be played."""
    for _ in range(_ATTEMPTS):
        position, moves = Position(board), list[int]()
        while not position.is_over() and not position.winning_moves():
            if len(moves) == plies:
                return moves
            moves.append(random.choice(position.safe_moves() or position.legal_moves()))
            position = position.play(moves[-1])
    raise InputError(f"games on {board} are decided before an opening of {plies} plies ends")


def casual_game(board: Board, random: Random) -> list[Position]:
    """The positions before each move of a game between middling players.

    They search a little, and a fifth of the time play any move that does not lose at once.
    """
    tree = Tree(board, replace(GUIDED, megabytes=1), random)
    tree.wait_for_compiler(None)
    simulations = random.choice((10, 40, 160))
    position, positions = Position(board), []
    while not position.is_over():
        positions.append(position)
        if random.random() < (0.5 if position.stones < 4 else 0.2):
            move = random.choice(position.safe_moves() or position.legal_moves())
        else:
            move = tree.best_move(position, math.inf, simulations)
        position = position.play(move)
    return positions

"""Play quick games between middling players, as a source of realistic positions."""

from __future__ import annotations

import math
from dataclasses import replace
from random import Random

from connectx.agents.champion.timed_search import GUIDED
from connectx.agents.mcts.tree import Tree
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# The shipped positions and weights come from these games, so other values give other data.
_SIMULATIONS = (10, 40, 160)
_OPENING_PLIES = 4
_RANDOM_MOVE_CHANCE_IN_OPENING = 0.5
_RANDOM_MOVE_CHANCE = 0.2


def quick_game(board: Board, random: Random) -> list[Position]:
    """Play a game, and return the position before each move.

    Most moves come from a short MCTS. The others are random, among those that do not lose at once.
    """
    tree = Tree(board, replace(GUIDED, exploration=2.0, megabytes=1), random)
    tree.wait_for_compiler(None)
    simulations = random.choice(_SIMULATIONS)
    position = Position(board)
    positions = []
    while not position.is_over():
        positions.append(position)
        is_opening = position.stones < _OPENING_PLIES
        chance = _RANDOM_MOVE_CHANCE_IN_OPENING if is_opening else _RANDOM_MOVE_CHANCE
        if random.random() < chance:
            move = random.choice(position.candidate_moves())
        else:
            move = tree.best_move(position, math.inf, simulations)
        position = position.play(move)
    return positions

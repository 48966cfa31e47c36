"""Quick games between middling players, as a source of realistic positions."""

from __future__ import annotations

import math
from dataclasses import replace
from random import Random

from connectx.agents.champion.timed_search import GUIDED
from connectx.agents.mcts.tree import Tree
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position


def casual_game(board: Board, random: Random) -> list[Position]:
    """The position before each move. The players search a little, and often just move safely."""
    # The shipped positions and weights come from these games: another recipe gives other data.
    tree = Tree(board, replace(GUIDED, exploration=2.0, megabytes=1), random)
    tree.wait_for_compiler(None)
    simulations = random.choice((10, 40, 160))
    position, positions = Position(board), []
    while not position.is_over():
        positions.append(position)
        if random.random() < (0.5 if position.stones < 4 else 0.2):
            move = random.choice(position.candidate_moves())
        else:
            move = tree.best_move(position, math.inf, simulations)
        position = position.play(move)
    return positions

"""What `mcts` would reply in a position, so that the book can lay traps where a search errs."""

from __future__ import annotations

import math
from random import Random

from connectx.agents.mcts.player import Mcts
from connectx.agents.mcts.search import CHILDREN, NODE, PROOF, ROOT, UNPROVEN, VISITS
from connectx.agents.mcts.tree import Tree
from connectx.agents.rules.position import Position

_SIMULATIONS_A_TRIAL = 2000
_MOST_SIMULATIONS = 2_000_000  # About what a move on Kaggle's clock allows.
_CHOSEN = 100
# Another run would often choose a close runner-up, but hardly ever one with half of the visits.
_SHARPNESS = 4


def poll_size(trials: int) -> int:
    """Simulations for a position that this many lines have passed through."""
    return min(trials * _SIMULATIONS_A_TRIAL, _MOST_SIMULATIONS)


def reply_votes(position: Position, simulations: int) -> list[int]:
    """For each column, a number in proportion to the chance that a search of this size plays it."""
    board = position.board
    tree = Tree(board, Mcts().recipe(board), Random(position.key() + simulations))
    tree.wait_for_compiler(None)
    chosen, block = tree.best_move(position, math.inf, simulations), tree.nodes[ROOT + CHILDREN]
    if not block or tree.nodes[ROOT + PROOF] != UNPROVEN:
        return [_CHOSEN * (column == chosen) for column in range(board.columns)]
    visits = [tree.nodes[block + column * NODE + VISITS] for column in range(board.columns)]
    return [round(_CHOSEN * min(count / visits[chosen], 1) ** _SHARPNESS) for count in visits]

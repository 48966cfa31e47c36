"""Monte Carlo tree search: select, expand, evaluate, back up."""

import math
import random
from dataclasses import dataclass, field
from typing import Any

from game import Cells, Game

SIMULATIONS = 100


@dataclass
class Node:
    cells: Cells
    visits: int = 0
    total: float = 0  # For the side that moved here.
    children: dict[int, "Node"] = field(default_factory=dict)


def urgency(parent: Node, child: Node) -> float:
    """UCB1: the mean result, plus a bonus that shrinks as the move is tried."""
    if child.visits == 0:
        return math.inf
    return child.total / child.visits + 1.4 * math.sqrt(math.log(parent.visits) / child.visits)


def rollout(game: Game, cells: Cells) -> int:
    """The result of random play, for the side that has just moved."""
    result = game.result(cells)
    if result is None:
        return -rollout(game, game.play(cells, random.choice(game.moves(cells))))
    return result


def simulate(game: Game, node: Node) -> float:
    if node.visits == 0 or game.result(node.cells) is not None:
        result: float = rollout(game, node.cells)
    else:
        if not node.children:
            node.children = {m: Node(game.play(node.cells, m)) for m in game.moves(node.cells)}
        result = -simulate(game, max(node.children.values(), key=lambda c: urgency(node, c)))
    node.visits, node.total = node.visits + 1, node.total + result
    return result


def agent(obs: Any, config: Any) -> int:
    game, root = Game.of(config), Node(tuple(obs["board"]))
    for _ in range(SIMULATIONS):
        simulate(game, root)
    return max(root.children, key=lambda move: root.children[move].visits)


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 10, seed=0)

"""Choose moves by Monte Carlo tree search (MCTS).

Each simulation has four steps. It *selects* a path down the tree by UCB1, *expands* the node at its
end, *evaluates* a new position by one random game, and *backs up* the result along the path.
"""

import math
import random
from dataclasses import dataclass, field
from typing import Any

from game import Cells, Game

SIMULATIONS = 100
EXPLORATION = 1.4


@dataclass
class Node:
    """A node is a position, with the results of the simulations that passed through it."""

    cells: Cells
    visits: int = 0
    total: float = 0  # The sum of the results, for the side that moved here.
    children: dict[int, "Node"] = field(default_factory=dict)  # By move.


def ucb1(parent: Node, child: Node) -> float:
    """Return the move's mean result, plus a bonus that shrinks as it is tried."""
    if child.visits == 0:
        return math.inf
    mean = child.total / child.visits
    return mean + EXPLORATION * math.sqrt(math.log(parent.visits) / child.visits)


def rollout(game: Game, cells: Cells) -> int:
    """Play at random to the end, and return the result for the side that has just moved."""
    result = game.result(cells)
    if result is not None:
        return result
    move = random.choice(game.moves(cells))
    return -rollout(game, game.play(cells, move))


def simulate(game: Game, node: Node) -> float:
    """Run one simulation from `node`, and return its result for the side that moved there."""
    if node.visits == 0 or game.result(node.cells) is not None:
        result: float = rollout(game, node.cells)  # Evaluate.
    else:
        if not node.children:  # Expand.
            for move in game.moves(node.cells):
                node.children[move] = Node(game.play(node.cells, move))
        selected = max(node.children.values(), key=lambda child: ucb1(node, child))  # Select.
        result = -simulate(game, selected)
    # Back up.
    node.visits += 1
    node.total += result
    return result


def agent(obs: Any, config: Any) -> int:
    """Return the move that the search visited most."""
    game = Game.of(config)
    root = Node(tuple(obs["board"]))
    for _ in range(SIMULATIONS):
        simulate(game, root)
    return max(root.children, key=lambda move: root.children[move].visits)


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 10, seed=0)

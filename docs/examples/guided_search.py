"""AlphaGo in small: learn a policy and a value from an expert's games, and search with them.

Both "networks" are one linear layer here, and the expert is the one-step heuristic.
"""

import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import one_step
from game import Cells, Game
from tree_search import rollout

GAME, SIMULATIONS, MIX, RATE = Game(), 30, 0.3, 0.005
Weights = dict[tuple[int, int], float]
POLICY: Weights = defaultdict(float)
VALUE: Weights = defaultdict(float)


def features(cells: Cells) -> Counter[tuple[int, int]]:
    """Open windows by their stones: those of the side that has just moved, and the other's."""
    mark = GAME.mark(cells)
    counts = [(window.count(3 - mark), window.count(mark)) for window in GAME.windows(cells)]
    return Counter(pair for pair in counts if min(pair) == 0 and max(pair) > 1)


def output(weights: Weights, cells: Cells) -> float:
    return sum(weights[feature] * count for feature, count in features(cells).items())


def nudge(weights: Weights, cells: Cells, amount: float) -> None:
    for feature, count in features(cells).items():
        weights[feature] += RATE * amount * count


def priors(cells: Cells) -> dict[int, float]:
    powers = {m: math.exp(output(POLICY, GAME.play(cells, m))) for m in GAME.moves(cells)}
    return {move: power / sum(powers.values()) for move, power in powers.items()}


def learn_from_a_game() -> None:
    cells, seen = GAME.empty(), []
    while (result := GAME.result(cells)) is None:
        move = one_step.agent({"board": cells, "mark": GAME.mark(cells)}, GAME._asdict())
        for other, chance in priors(cells).items():  # The gradient of the cross-entropy.
            nudge(POLICY, GAME.play(cells, other), 10 * ((other == move) - chance))
        cells = GAME.play(cells, move)
        seen.append(cells)
    for cells in reversed(seen):
        nudge(VALUE, cells, result - math.tanh(output(VALUE, cells)))
        result = -result


@dataclass
class Node:
    cells: Cells
    prior: float = 1
    visits: int = 0
    total: float = 0  # For the side that moved here.
    children: dict[int, "Node"] = field(default_factory=dict)

    def urgency(self, child: "Node") -> float:
        """Q + c P √(the parent's visits) / (1 + visits)"""
        bonus = 2 * child.prior * math.sqrt(self.visits) / (1 + child.visits)
        return child.total / max(child.visits, 1) + bonus


def simulate(node: Node) -> float:
    result: float | None = GAME.result(node.cells)
    if result is None and node.children:
        result = -simulate(max(node.children.values(), key=node.urgency))
    elif result is None:
        for move, prior in priors(node.cells).items():
            node.children[move] = Node(GAME.play(node.cells, move), prior)
        result = (1 - MIX) * math.tanh(output(VALUE, node.cells)) + MIX * rollout(GAME, node.cells)
    node.visits, node.total = node.visits + 1, node.total + result
    return result


random.seed(0)
for _ in range(60):
    learn_from_a_game()


def agent(obs: Any, config: Any) -> int:
    root = Node(tuple(obs["board"]))
    for _ in range(SIMULATIONS):
        simulate(root)
    return max(root.children, key=lambda move: root.children[move].visits)


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 10, seed=0)

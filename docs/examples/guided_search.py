"""Learn a policy and a value from an expert's games, and search with them, as AlphaGo did.

The search is that of `tree_search`, with two changes. The policy gives each move a prior, which
steers the selection. The value judges each new position, together with a rollout. Both "networks"
are one linear layer here, and the expert is the heuristic of `one_step`.
"""

import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import one_step
from game import Cells, Game, other
from tree_search import rollout

GAME = Game()
SIMULATIONS = 30
EXPLORATION = 2
ROLLOUT_SHARE = 0.3  # The rest of a new position's evaluation comes from the value.
LEARNING_RATE = 0.005
POLICY_SPEEDUP = 10  # The policy takes larger steps than the value.

Feature = tuple[int, int]  # A kind of window: the stones of the side that moved, and the other's.
Weights = dict[Feature, float]
POLICY: Weights = defaultdict(float)
VALUE: Weights = defaultdict(float)


def features(cells: Cells) -> Counter[Feature]:
    """Count the windows that hold two or more stones, all of one player."""
    mover = GAME.mark(cells)
    counts: Counter[Feature] = Counter()
    for window in GAME.windows(cells):
        stones = (window.count(other(mover)), window.count(mover))
        if min(stones) == 0 and max(stones) >= 2:
            counts[stones] += 1
    return counts


def output(weights: Weights, cells: Cells) -> float:
    """Return a network's raw output: the weighted sum of the features."""
    return sum(weights[feature] * count for feature, count in features(cells).items())


def gradient_step(weights: Weights, cells: Cells, error: float) -> None:
    """Change the weights so that the output for `cells` moves in the direction of `error`."""
    for feature, count in features(cells).items():
        weights[feature] += LEARNING_RATE * error * count


def priors(cells: Cells) -> dict[int, float]:
    """Return each move's probability: a softmax over the policy's outputs after the moves."""
    logits = {move: output(POLICY, GAME.play(cells, move)) for move in GAME.moves(cells)}
    total = sum(math.exp(logit) for logit in logits.values())
    return {move: math.exp(logit) / total for move, logit in logits.items()}


def value(cells: Cells) -> float:
    """Return the result to expect, from -1 to 1, for the side that has just moved."""
    return math.tanh(output(VALUE, cells))


def learn_from_a_game() -> None:
    """Watch the expert play itself. The policy learns its moves, and the value the result."""
    cells = GAME.empty()
    positions = []
    while (result := GAME.result(cells)) is None:
        expert_move = one_step.agent({"board": cells, "mark": GAME.mark(cells)}, GAME._asdict())
        for move, prior in priors(cells).items():  # This descends the cross-entropy.
            target = 1 if move == expert_move else 0
            gradient_step(POLICY, GAME.play(cells, move), POLICY_SPEEDUP * (target - prior))
        cells = GAME.play(cells, expert_move)
        positions.append(cells)
    for cells in reversed(positions):
        gradient_step(VALUE, cells, result - value(cells))
        result = -result  # The move before was the other side's.


@dataclass
class Node:
    """A node is a position, with the results of the simulations that passed through it."""

    cells: Cells
    prior: float = 1
    visits: int = 0
    total: float = 0  # The sum of the results, for the side that moved here.
    children: dict[int, "Node"] = field(default_factory=dict)  # By move.


def puct(parent: Node, child: Node) -> float:
    """Return the move's mean result, plus a bonus for a high prior and few visits."""
    mean = child.total / max(child.visits, 1)
    return mean + EXPLORATION * child.prior * math.sqrt(parent.visits) / (1 + child.visits)


def simulate(node: Node) -> float:
    """Run one simulation from `node`, and return its result for the side that moved there."""
    final_result = GAME.result(node.cells)
    if final_result is not None:
        result: float = final_result
    elif node.children:  # Select.
        selected = max(node.children.values(), key=lambda child: puct(node, child))
        result = -simulate(selected)
    else:  # Expand, and evaluate.
        for move, prior in priors(node.cells).items():
            node.children[move] = Node(GAME.play(node.cells, move), prior)
        result = (1 - ROLLOUT_SHARE) * value(node.cells) + ROLLOUT_SHARE * rollout(GAME, node.cells)
    # Back up.
    node.visits += 1
    node.total += result
    return result


random.seed(0)
for _ in range(60):
    learn_from_a_game()


def agent(obs: Any, config: Any) -> int:
    """Return the move that the search visited most."""
    root = Node(tuple(obs["board"]))
    for _ in range(SIMULATIONS):
        simulate(root)
    return max(root.children, key=lambda move: root.children[move].visits)


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 10, seed=0)

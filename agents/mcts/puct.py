"""Selection guided by priors, as in AlphaGo: Q + c * P * sqrt(parent's visits) / (1 + visits)."""

from __future__ import annotations

import math

from connectx.agents.kernels.board_constants import COLUMNS
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Floats, Shorts
from connectx.agents.mcts.search import CERTAIN, LOSS, NODE, PRIOR, PROOF, TOTAL, UNIT, VISITS

# Every move keeps this much prior, so that one confident mistake can be found out.
_LEAST_PRIOR = 0.01


@kernel
def puct_pressure(parent_visits: int) -> float:
    return math.sqrt(parent_visits + 1.0)


@kernel
def puct_urgency(tree: Shorts, node: int, explore: float, parent_mean: float) -> float:
    """A move with no visits yet is taken to be as good as its parent has been."""
    visits = tree[node + VISITS]
    mean = tree[node + TOTAL] / (UNIT * visits) if visits else parent_mean
    return mean + explore * tree[node + PRIOR] / (CERTAIN * (1.0 + visits))


@kernel
def priors_from_logits(tree: Shorts, block: int, logits: Floats, at: int) -> None:
    """A softmax over the moves that do not lose at once. It overwrites the logits."""
    top, total = -1e30, 0.0
    for column in range(COLUMNS):
        if tree[block + column * NODE + PROOF] == LOSS:
            logits[at + column] = -1e20
        top = max(top, logits[at + column])
    for column in range(COLUMNS):
        logits[at + column] = math.exp(max(logits[at + column] - top, -30.0))
        total += logits[at + column]
    for column in range(COLUMNS):
        prior = logits[at + column] / total + _LEAST_PRIOR
        tree[block + column * NODE + PRIOR] = int(CERTAIN * prior)


PUCT = {"pressure": puct_pressure, "urgency": puct_urgency}

"""Select moves by PUCT, the rule of AlphaGo, in place of UCT's.

It picks the child with the highest Q + c * P * sqrt(parent's visits) / (1 + visits), where Q is
the child's mean result, P its prior, and c the weight of exploration. So the priors decide at
first, and the results take over as visits grow.
"""

from __future__ import annotations

import math

from connectx.agents.kernels.board_constants import COLUMNS
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Floats, Int32s
from connectx.agents.mcts.nodes import LOSS, NODE_SIZE, PRIOR, PRIOR_SCALE, PROOF, TOTAL, VISITS
from connectx.agents.mcts.search import UNIT

# Every move keeps this much prior, so that one confident mistake can be found out.
_LEAST_PRIOR = 0.01


@kernel
def puct_parent_factor(parent_visits: int) -> float:
    """Return the part of the exploration bonus that all children share."""
    return math.sqrt(parent_visits + 1.0)


@kernel
def puct_selection_score(tree: Int32s, node: int, bonus_scale: float, parent_mean: float) -> float:
    """Return Q plus the bonus. A move with no visits is taken to be as good as its parent."""
    visits = tree[node + VISITS]
    mean = tree[node + TOTAL] / (UNIT * visits) if visits else parent_mean
    bonus = bonus_scale * tree[node + PRIOR] / (PRIOR_SCALE * (1.0 + visits))
    return mean + bonus


@kernel
def priors_from_logits(tree: Int32s, block: int, logits: Floats, start: int) -> None:
    """Set a block's priors to the softmax of the logits from `start` on, which it overwrites."""
    largest = -1e30
    for column in range(COLUMNS):
        if tree[block + column * NODE_SIZE + PROOF] == LOSS:
            logits[start + column] = -1e20  # A move that is proven to lose gets no share.
        largest = max(largest, logits[start + column])
    total = 0.0
    for column in range(COLUMNS):
        logits[start + column] = math.exp(max(logits[start + column] - largest, -30.0))
        total += logits[start + column]
    for column in range(COLUMNS):
        prior = logits[start + column] / total + _LEAST_PRIOR
        tree[block + column * NODE_SIZE + PRIOR] = int(PRIOR_SCALE * prior)


# The overrides that turn `search` from UCT into PUCT.
PUCT = {"parent_factor": puct_parent_factor, "selection_score": puct_selection_score}

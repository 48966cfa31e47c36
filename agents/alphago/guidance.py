"""What the networks bring to the tree search: priors at expansion, and values at the leaves."""

from __future__ import annotations

import math

from connectx.agents.alphago.network import LOGITS, POLICY, VALUE, forward
from connectx.agents.kernels.primitives import Bits, Shorts
from connectx.agents.kernels.source import kernel
from connectx.agents.mcts.puct import PUCT, priors_from_logits
from connectx.agents.mcts.rollouts import patient_rollout
from connectx.agents.mcts.search import UNIT, Worker


@kernel
def policy_priors(tree: Shorts, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    forward(worker.weights, worker.scratch, POLICY, mover, occupied)
    priors_from_logits(tree, block, worker.scratch, LOGITS)


@kernel
def mixed_value(worker: Worker, mover: Bits, occupied: Bits) -> int:
    """(1 - λ) network + λ rollout. A node's mean of these is the same mix of the two means."""
    value = 0.0
    if worker.mix < 1:
        forward(worker.weights, worker.scratch, VALUE, mover, occupied)
        value += (1 - worker.mix) * math.tanh(worker.scratch[LOGITS])
    if worker.mix > 0:
        value += worker.mix * patient_rollout(worker.state, mover, occupied)
    return int(value * UNIT)


KERNELS = {**PUCT, "set_priors": policy_priors, "leaf_value": mixed_value, "UNIT": 128}

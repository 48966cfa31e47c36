"""Run Monte Carlo tree search. `simulate` is one pass of its four phases.

1. Select: from the root, follow the most promising child, until a leaf.
2. Expand: give that leaf children, if it has been visited enough.
3. Evaluate: estimate the value of the position that was reached.
4. Back up: add that value to every node on the path.

A node whose result is certain gets a proof, and is not searched again. `nodes` draws how the tree
lies in memory.

As written, this is UCT with rollouts. Other agents build it with their own `parent_factor`,
`selection_score`, `set_priors`, `leaf_value` or `rollout` (see `config`).
"""

from __future__ import annotations

import math
from typing import NamedTuple

from connectx.agents.kernels.bitboard import in_column, playable, safe_cells, threats
from connectx.agents.kernels.board_constants import COLUMNS, FULL
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Floats, Int32s, Ints, fetch_add
from connectx.agents.mcts.nodes import (
    CAPACITY,
    CHILDREN,
    DRAW,
    FIRST_BLOCK,
    FREE,
    LOSS,
    NODE_SIZE,
    PROOF,
    ROOT,
    TOTAL,
    UNPROVEN,
    VISITS,
    WIN,
)
from connectx.agents.mcts.rollouts import patient_rollout as rollout

# A `SearchConfig` may override these two.
UNIT = 1  # What a win adds to a node's TOTAL. Leaf values with fractions need more.
THREADED = False

_HUGE = 1e9


class Worker(NamedTuple):
    """The buffers and settings of one search thread. `config.SearchConfig` explains the settings.

    Attributes:
        state: The state of the random generator, and then the nodes of the path from the root.
        weights: The network, if there is one.
        scratch: Room for the network's layers.
        input_list: Room to list the network's active inputs.
    """

    state: Ints
    weights: Floats
    scratch: Floats
    input_list: Int32s
    exploration: float
    mix: float
    expand_after: int


@kernel
def parent_factor(parent_visits: int) -> float:
    """Return the part of UCB1's exploration bonus that all children share."""
    return math.sqrt(math.log(parent_visits + 1.0))


@kernel
def selection_score(tree: Int32s, node: int, bonus_scale: float, parent_mean: float) -> float:
    """Return UCB1: the mean result, plus a bonus that shrinks with visits. New moves come first."""
    if tree[node + VISITS] == 0:
        return _HUGE
    per_visit = 1.0 / tree[node + VISITS]
    mean = tree[node + TOTAL] * per_visit / UNIT
    return mean + bonus_scale * math.sqrt(per_visit)


@kernel
def set_priors(tree: Int32s, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """Give a new block of children their priors. UCT has none."""


@kernel
def leaf_value(worker: Worker, mover: Bits, occupied: Bits) -> int:
    """Return an estimate of the position for the mover, from -UNIT to UNIT."""
    return UNIT * rollout(worker.state, mover, occupied)


@kernel
def _add(tree: Int32s, index: int, amount: int) -> None:
    if THREADED:
        fetch_add(tree, index, amount)
    else:
        tree[index] += amount


@kernel
def select(tree: Int32s, node: int, exploration: float) -> int:
    """Return the column of the best child that is not proven to lose, or -1 if there is none."""
    visits = tree[node + VISITS]
    bonus_scale = exploration * parent_factor(visits)
    parent_mean = -tree[node + TOTAL] / (UNIT * visits + 1.0)
    best_score = -_HUGE
    best_column = -1
    for column in range(COLUMNS):
        child = tree[node + CHILDREN] + column * NODE_SIZE
        score = -_HUGE
        if tree[child + PROOF] != LOSS:
            score = selection_score(tree, child, bonus_scale, parent_mean)
        if score > best_score:
            best_score = score
            best_column = column
    return best_column


@kernel
def expand(tree: Int32s, node: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """Prove the node if its game is decided. Otherwise give it children, while there is room."""
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    if moves == 0:
        tree[node + PROOF] = DRAW if occupied == FULL else WIN
    elif tree[FREE] < tree[CAPACITY]:
        block = fetch_add(tree, FREE, COLUMNS * NODE_SIZE)
        for index in range(block, block + COLUMNS * NODE_SIZE):
            tree[index] = 0
        for column in range(COLUMNS):
            if in_column(moves, column) == 0:
                tree[block + column * NODE_SIZE + PROOF] = LOSS
        set_priors(tree, block, worker, mover, occupied)
        if THREADED:
            fetch_add(tree, block, 0)  # A barrier: the block is whole before others can see it.
        tree[node + CHILDREN] = block


@kernel
def prove(tree: Int32s, node: int) -> None:
    """Give the node a proof if one of its children is a proven win, or all of them are proven."""
    best_proof = LOSS
    has_unproven_child = False
    for column in range(COLUMNS):
        child = tree[node + CHILDREN] + column * NODE_SIZE
        proof = tree[child + PROOF]
        best_proof = max(best_proof, proof)
        has_unproven_child |= proof == UNPROVEN
    if best_proof == WIN or not has_unproven_child:
        # The children's proofs are for the other side, so WIN and LOSS change places.
        tree[node + PROOF] = WIN + LOSS - best_proof


@kernel
def back_up(tree: Int32s, path: Ints, length: int, value: int) -> None:
    """Add `value` along the path, from its end. Take back each virtual loss, and pass proofs up."""
    for step in range(length, 0, -1):
        node = path[step]
        _add(tree, node + TOTAL, value + UNIT)
        if step > 1 and tree[node + PROOF] != UNPROVEN:
            prove(tree, path[step - 1])
        value = -value


@kernel
def simulate(tree: Int32s, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """Run one simulation from the root, whose position is `mover` and `occupied`."""
    path = worker.state  # From index 1 on.
    length = 0
    node = ROOT
    while True:
        length += 1
        path[length] = node
        is_visited_enough = tree[node + VISITS] >= worker.expand_after or node == ROOT
        if is_visited_enough and tree[node + CHILDREN] == 0 and tree[node + PROOF] == UNPROVEN:
            expand(tree, node, worker, mover, occupied)
        can_descend = tree[node + CHILDREN] != 0 and tree[node + PROOF] == UNPROVEN
        column = select(tree, node, worker.exploration) if can_descend else -1
        # Virtual loss: until its result is in, the visit counts as lost, so other threads avoid it.
        _add(tree, node + VISITS, 1)
        _add(tree, node + TOTAL, -UNIT)
        if column < 0:
            break
        node = tree[node + CHILDREN] + column * NODE_SIZE
        mover ^= occupied
        occupied |= in_column(playable(occupied), column)

    if can_descend:
        prove(tree, node)  # Another thread has just refuted its last move.
    proof = tree[node + PROOF]
    # A node's value is for the player who moved into it, so the mover's is negated.
    value = -leaf_value(worker, mover, occupied) if proof == UNPROVEN else (proof - DRAW) * UNIT
    back_up(tree, path, length, value)


@routine
def search(tree: Int32s, worker: Worker, mover: Bits, occupied: Bits, count: int) -> int:
    """Run `count` simulations, or fewer if the root gets a proof. Return how many were run.

    The mover must have no move that wins at once.
    """
    for done in range(count):
        if tree[ROOT + PROOF] != UNPROVEN:
            return done
        simulate(tree, worker, mover, occupied)
    return count


@kernel
def search_afresh(tree: Int32s, worker: Worker, mover: Bits, occupied: Bits, count: int) -> None:
    """Empty the tree, and `search`. It is for kernels that search one position after another."""
    for index in range(ROOT, FIRST_BLOCK):
        tree[index] = 0
    tree[FREE] = FIRST_BLOCK
    search(tree, worker, mover, occupied, count)

"""Monte Carlo tree search as kernels: select, expand, evaluate, back up.

The tree is one flat array. A node is NODE numbers, and a node's children are a block with one
node a column. A node's TOTAL and PROOF are for the player who moved into it.

As written, this is UCT with rollouts. Other agents replace `pressure`, `urgency`, `set_priors`,
`leaf_value` or `rollout` when they build it (see `kernels.definition`).
"""

from __future__ import annotations

import math
from typing import NamedTuple

from connectx.agents.kernels.bitboard import in_column, playable, safe_cells, threats
from connectx.agents.kernels.board_constants import COLUMNS, FULL
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Floats, Ints, Shorts, fetch_add
from connectx.agents.mcts.rollouts import patient_rollout as rollout

VISITS, TOTAL, CHILDREN, PROOF, PRIOR = range(5)
NODE = 5
# The array begins with where its free space starts and ends, then the root.
FREE, CAPACITY, ROOT = 0, 1, 2
FIRST_BLOCK = ROOT + NODE
# A proof less DRAW is the result. Full columns and moves that lose at once are born LOSS.
UNPROVEN, LOSS, DRAW, WIN = range(4)
CERTAIN = 1 << 16  # A prior of 1.
UNIT = 1  # What a win adds to TOTAL. Leaf values with fractions need more.
THREADED = False


class Worker(NamedTuple):
    """What one thread searches with."""

    state: Ints  # The random state, then the path from the root.
    weights: Floats  # A network, if there is one,
    scratch: Floats  # room for its layers,
    lists: Shorts  # and for its lists of what is on.
    exploration: float
    mix: float
    expand_after: int


@kernel
def pressure(parent_visits: int) -> float:
    return math.sqrt(math.log(parent_visits + 1.0))


@kernel
def urgency(tree: Shorts, node: int, explore: float, parent_mean: float) -> float:
    """UCB1: the mean result, plus a bonus that shrinks with visits. New moves come first."""
    if tree[node + VISITS] == 0:
        return 1e9
    share = 1.0 / tree[node + VISITS]
    return tree[node + TOTAL] * share / UNIT + explore * math.sqrt(share)


@kernel
def set_priors(tree: Shorts, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """UCT has none."""


@kernel
def leaf_value(worker: Worker, mover: Bits, occupied: Bits) -> int:
    return UNIT * rollout(worker.state, mover, occupied)


@kernel
def _add(tree: Shorts, index: int, amount: int) -> None:
    if THREADED:
        fetch_add(tree, index, amount)
    else:
        tree[index] += amount


@kernel
def select(tree: Shorts, node: int, exploration: float) -> int:
    """The column of the most urgent child that is not known to lose; -1 if there is none."""
    visits = tree[node + VISITS]
    explore, mean = exploration * pressure(visits), -tree[node + TOTAL] / (UNIT * visits + 1.0)
    best, best_column = -1e9, -1
    for column in range(COLUMNS):
        child = tree[node + CHILDREN] + column * NODE
        value = urgency(tree, child, explore, mean) if tree[child + PROOF] != LOSS else -1e9
        if value > best:
            best, best_column = value, column
    return best_column


@kernel
def expand(tree: Shorts, node: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """Prove the node if its game is decided; otherwise give it children, while there is room."""
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    if moves == 0:
        tree[node + PROOF] = DRAW if occupied == FULL else WIN
    elif tree[FREE] < tree[CAPACITY]:
        block = fetch_add(tree, FREE, COLUMNS * NODE)
        for index in range(block, block + COLUMNS * NODE):
            tree[index] = 0
        for column in range(COLUMNS):
            if in_column(moves, column) == 0:
                tree[block + column * NODE + PROOF] = LOSS
        set_priors(tree, block, worker, mover, occupied)
        if THREADED:
            fetch_add(tree, block, 0)  # A barrier: the block is whole before others can see it.
        tree[node + CHILDREN] = block


@kernel
def prove(tree: Shorts, node: int) -> None:
    """A node is decided by one winning child, or once all of its children are."""
    best, is_open = LOSS, False
    for column in range(COLUMNS):
        proof = tree[tree[node + CHILDREN] + column * NODE + PROOF]
        best, is_open = max(best, proof), is_open or proof == UNPROVEN
    if best == WIN or not is_open:
        tree[node + PROOF] = WIN + LOSS - best


@kernel
def back_up(tree: Shorts, path: Ints, length: int, value: int) -> None:
    """Add the result along the path, and take back each virtual loss."""
    for step in range(length, 0, -1):
        _add(tree, path[step] + TOTAL, value + UNIT)
        if step > 1 and tree[path[step] + PROOF] != UNPROVEN:
            prove(tree, path[step - 1])
        value = -value


@kernel
def simulate(tree: Shorts, worker: Worker, mover: Bits, occupied: Bits) -> None:
    node, length = ROOT, 0
    while True:
        length += 1
        worker.state[length] = node
        is_ripe = tree[node + VISITS] >= worker.expand_after or node == ROOT
        if is_ripe and tree[node + CHILDREN] == 0 and tree[node + PROOF] == UNPROVEN:
            expand(tree, node, worker, mover, occupied)
        goes_on = tree[node + CHILDREN] != 0 and tree[node + PROOF] == UNPROVEN
        column = select(tree, node, worker.exploration) if goes_on else -1
        # Until its result is in, the visit counts as a loss, which sends other threads elsewhere.
        _add(tree, node + VISITS, 1)
        _add(tree, node + TOTAL, -UNIT)
        if column < 0:
            break
        node = tree[node + CHILDREN] + column * NODE
        mover, occupied = mover ^ occupied, occupied | in_column(playable(occupied), column)
    if goes_on:
        prove(tree, node)  # Another thread has just refuted its last move.
    proof = tree[node + PROOF]
    value = (proof - DRAW) * UNIT if proof != UNPROVEN else -leaf_value(worker, mover, occupied)
    back_up(tree, worker.state, length, value)


@routine
def search(tree: Shorts, worker: Worker, mover: Bits, occupied: Bits, count: int) -> int:
    """Run `count` simulations, or fewer if the root is proven. The mover has no win in one."""
    for done in range(count):
        if tree[ROOT + PROOF] != UNPROVEN:
            return done
        simulate(tree, worker, mover, occupied)
    return count


@routine
def keep_subtree(tree: Shorts, parents: Shorts, node: int) -> None:
    """Make `node` the root, and slide its descendants to the front of the array.

    A block always lies after its parent, so one pass does it. `parents` starts as zeros, and notes
    for each block that is still needed where its parent now is.
    """
    size = COLUMNS * NODE
    for field in range(NODE):
        tree[ROOT + field] = tree[node + field]
    if tree[ROOT + CHILDREN] != 0:
        parents[(tree[ROOT + CHILDREN] - FIRST_BLOCK) // size] = ROOT
    free = FIRST_BLOCK
    for number in range((tree[FREE] - FIRST_BLOCK) // size):
        if parents[number] != 0:
            tree[parents[number] + CHILDREN] = free
            for index in range(size):
                tree[free + index] = tree[FIRST_BLOCK + number * size + index]
            for child in range(free, free + size, NODE):
                if tree[child + CHILDREN] != 0:
                    parents[(tree[child + CHILDREN] - FIRST_BLOCK) // size] = child
            free += size
    tree[FREE] = free


@kernel
def search_afresh(tree: Shorts, worker: Worker, mover: Bits, occupied: Bits, count: int) -> None:
    """For kernels that search one position after another, and keep no tree."""
    for at in range(ROOT, FIRST_BLOCK):
        tree[at] = 0
    tree[FREE] = FIRST_BLOCK
    search(tree, worker, mover, occupied, count)

r"""Lay a search tree out in one flat array of int32, so that compiled code needs no objects.

A node is NODE_SIZE numbers in a row, and is known by the index of its first. A node's children
are one block, with a node for each column:

    | FREE | CAPACITY | the root | block of children | block of children | ... free space
                       /          \
                      | VISITS | TOTAL | CHILDREN | PROOF | PRIOR |

So `tree[node + VISITS]` is a node's visit count, and its child for a column is the node
`tree[node + CHILDREN] + column * NODE_SIZE`.
"""

from __future__ import annotations

from connectx.agents.kernels.board_constants import COLUMNS
from connectx.agents.kernels.definition import routine
from connectx.agents.kernels.primitives import Int32s

# The fields of a node. TOTAL and PROOF are for the player who moved into it.
VISITS = 0
TOTAL = 1  # The sum of the results of its visits.
CHILDREN = 2  # Where its block of children starts, or 0 for a leaf.
PROOF = 3
PRIOR = 4
NODE_SIZE = 5

# The start of the array.
FREE = 0  # Where the next block will go.
CAPACITY = 1  # No block is started from here on.
ROOT = 2
FIRST_BLOCK = ROOT + NODE_SIZE

# The values of PROOF. Full columns, and moves that lose at once, start as LOSS.
# The search relies on their order: a proof less DRAW is the result, -1, 0 or 1.
UNPROVEN = 0
LOSS = 1
DRAW = 2
WIN = 3

PRIOR_SCALE = 1 << 16  # A probability of 1, as PRIOR holds it.


@routine
def keep_subtree(tree: Int32s, parents: Int32s, node: int) -> None:
    """Make `node` the root, drop all but its descendants, and slide those to the front.

    A block always lies after its parent, so one pass does it. `parents` starts as zeros. For each
    block that is still needed, it notes where that block's parent now is.
    """
    block_size = COLUMNS * NODE_SIZE
    for field in range(NODE_SIZE):
        tree[ROOT + field] = tree[node + field]
    if tree[ROOT + CHILDREN] != 0:
        parents[(tree[ROOT + CHILDREN] - FIRST_BLOCK) // block_size] = ROOT

    new_start = FIRST_BLOCK
    for number in range((tree[FREE] - FIRST_BLOCK) // block_size):
        parent = parents[number]
        if parent == 0:
            continue
        old_start = FIRST_BLOCK + number * block_size
        tree[parent + CHILDREN] = new_start
        for offset in range(block_size):
            tree[new_start + offset] = tree[old_start + offset]
        for child in range(new_start, new_start + block_size, NODE_SIZE):
            if tree[child + CHILDREN] != 0:
                parents[(tree[child + CHILDREN] - FIRST_BLOCK) // block_size] = child
        new_start += block_size
    tree[FREE] = new_start

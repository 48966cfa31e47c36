"""Lay out `work`, the buffer of int64 in which one search thread keeps all that it needs.

    | NODES | NODE_LIMIT | ... | weights | late region of the table | history | frame | frame | ...

There is a frame for each number of empty cells, and so for each depth of the recursion. It holds
what is known of the position's safe moves, with a row for each field and a lane for each move:

                    lane 0   lane 1   lane 2   ...   LANES - 1
    FIRST_KEY
    SECOND_KEY
    ...
    MOVE_BIT

A move's `slot` is `frame + lane`, so `work[slot + PRIORITY * LANES]` is its priority. A row lies
together in memory, so that SIMD code can write one field of several moves at once.
"""

from __future__ import annotations

from connectx.agents.kernels.board_constants import GROUP
from connectx.agents.kernels.primitives import Ints, zeros
from connectx.agents.rules.board import Board

NODES = 0  # How many have been searched, ever.
NODE_LIMIT = 1  # The search is interrupted when NODES passes this.
SHARED_ABOVE = 2  # With more empty cells than this, threads keep out of each other's way.
BEST_COLUMN = 3  # The move that reached the target, in the search that has just returned.
PAIRING_STEPS = 4  # How many more the search for a pairing strategy may take.
LOWER = 5  # The bounds on the score that `score_window` is looking for.
UPPER = 6
PROVING_COLUMN = 7  # A move that reaches LOWER, unless the search had no need to choose one.

# The weights of move ordering: a set for each kind of position (see `weights_for` there).
WEIGHTS = 8
WEIGHT_SETS = 8
FEATURES = 11

# The transposition table's entries for positions near the end. They start on a cache line.
LATE_REGION = WEIGHTS + WEIGHT_SETS * FEATURES
LATE_WORDS = 16384

# The scores of `history`: one for each side and each bit of the largest board.
HISTORY = LATE_REGION + LATE_WORDS
FRAMES = HISTORY + 2 * 256

# The rows of a frame. The first three find the position after the move in the transposition table.
FIRST_KEY = 0
SECOND_KEY = 1
BUCKET = 2
LOWER_BOUND = 3  # On the move's score, from rules that need no search.
THREAT_SCORE = 4  # The part of its priority that comes from threats.
PRIORITY = 5  # The highest is searched first. The low byte is the lane's number.
MOVE_BIT = 6  # The number of the bit that the move fills.
FIELDS = 7

# The priority of a lane that needs no search.
DONE = -(1 << 50)


def new_work_buffer(board: Board) -> Ints:
    """Return a buffer of zeros, with room for a search from the empty board."""
    frame_size = FIELDS * (board.columns + GROUP)
    work: Ints = zeros(FRAMES + (board.cells + 1) * frame_size)
    return work

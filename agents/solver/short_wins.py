"""Search the last few plies in which a win would still be quick enough to reach the target.

Half of all nodes lie here, and their trees are so small that the transposition table and move
ordering would cost more than they save. The smallest case is a win in two moves:

    . . . . . . .      X plays column 1 or 4, and then has a threat on each side of its three.
    . . O O . . .      O can block only one, so O has no safe reply.
    . . X X . . .

In both functions, `moves` are the mover's safe moves, and there is at least one.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import in_column, safe_cells, threats
from connectx.agents.kernels.board_constants import FULL, LANES, VECTORISED
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Ints,
    lowest_bit,
    lowest_index,
    popcount,
    simd_count,
)


@kernel
def _safe_replies(mover: Bits, occupied: Bits, move: Bits) -> Bits:
    after = (occupied | move) & FULL
    return safe_cells(after, threats((mover | move) & FULL, after))


@routine
def wins_in_two(mover: Bits, occupied: Bits, moves: Bits) -> int:
    """Return the columns that leave the opponent no safe reply, as one bit for each."""
    columns = 0
    # Compiled, this loop becomes SIMD code, which is quicker if it skips no column.
    for column in range(simd_count(LANES, popcount(moves))):
        move = in_column(moves, column)
        if VECTORISED or move != 0:
            wins = (move != 0) & (_safe_replies(mover, occupied, move) == 0)
            columns |= int(wins) << (column & 63)
    return columns


@routine
def successful_move(node_count: Ints, mover: Bits, occupied: Bits, moves: Bits, plies: int) -> int:
    """Return the bit number of a move that succeeds, or -1 if none does.

    If `plies` is odd, success is to win within so many. If it is even, success is not to lose
    within so many. It is at least 4. The nodes searched are added to `node_count[0]`.
    """
    if plies > 4:
        node_count[0] += 1
    opponent = mover ^ occupied
    while moves != 0:
        move = lowest_bit(moves)
        after = occupied | move
        replies = _safe_replies(mover, occupied, move)
        if replies == 0:
            return lowest_index(move)
        if plies == 4:
            if wins_in_two(opponent, after, replies) == 0:
                return lowest_index(move)
        elif successful_move(node_count, opponent, after, replies, plies - 1) < 0:
            return lowest_index(move)
        moves ^= move
    return -1

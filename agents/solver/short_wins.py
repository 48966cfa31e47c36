"""The last plies before a win would come too late to reach the target.

Half of all nodes lie here, and their trees are so small that the table, the survey and the order
of moves would cost more than they save. `moves` are the safe ones, and there is at least one.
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
def _replies(mover: Bits, occupied: Bits, move: Bits) -> Bits:
    after = (occupied | move) & FULL
    return safe_cells(after, threats((mover | move) & FULL, after))


@routine
def wins_in_two(mover: Bits, occupied: Bits, moves: Bits) -> int:
    """The columns that leave no safe reply, a bit each. The loop becomes SIMD code."""
    found = 0
    for column in range(simd_count(LANES, popcount(moves))):
        move = in_column(moves, column)
        if VECTORISED or move != 0:
            found |= int((move != 0) & (_replies(mover, occupied, move) == 0)) << (column & 63)
    return found


@routine
def reaching_bit(counter: Ints, mover: Bits, occupied: Bits, moves: Bits, plies: int) -> int:
    """The bit of a move that wins within odd `plies`, or does not lose within even ones; or -1."""
    counter[0] += plies > 4
    while moves != 0:
        move = lowest_bit(moves)
        replies, after = _replies(mover, occupied, move), occupied | move
        if replies == 0:
            return lowest_index(move)
        if plies == 4:
            if wins_in_two(mover ^ occupied, after, replies) == 0:
                return lowest_index(move)
        elif reaching_bit(counter, mover ^ occupied, after, replies, plies - 1) < 0:
            return lowest_index(move)
        moves ^= move
    return -1

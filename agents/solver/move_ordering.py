"""Rate the moves of a position, so that the search tries the most promising first.

A move's priority is a weighted sum of eleven features of the position after it. `connectx train
move-order` fits the weights. There are two passes, and each also gives the search something more:

- `rate_by_threats` has six features, and a lower bound on the move's score.
- `rate_by_lines` has five, and the keys of the position in the transposition table.

Most features count threats, which are empty cells that would complete a line, or started lines,
which can still be completed and already have two stones. For X:

    . . . t . . .      t is a threat on the rising diagonal. It cannot be played yet.
    . . X . . . .
    . X O O . . .
    X O O X . . .

Each pass takes a group of four moves. Its loop has no branches and no calls once it is inlined, so
the compiler turns it into SIMD code that rates the four at once. The results go into a frame of
the work buffer (see `work_buffer`).
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import (
    line_cells,
    line_starts,
    playable,
    safe_cells,
    started_line_starts,
    threats,
    whole_columns,
)
from connectx.agents.kernels.board_constants import (
    BOTTOM,
    CELLS,
    COLUMNS,
    FULL,
    GROUP,
    LANES,
    NOTHING,
    REPLY_ROWS,
    STRIDE,
    VECTORISED,
)
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Ints,
    lowest_index,
    popcount,
    read_only,
    simd_count,
)
from connectx.agents.solver.lines import cells_of, count_of, lines_in, lying_in, with_two_of
from connectx.agents.solver.transposition_table import UNBOUNDED, bucket_of, keys_of
from connectx.agents.solver.work_buffer import (
    BUCKET,
    DONE,
    FEATURES,
    FIRST_KEY,
    LOWER_BOUND,
    MOVE_BIT,
    PRIORITY,
    SECOND_KEY,
    THREAT_SCORE,
    WEIGHTS,
)
from connectx.agents.solver.zugzwang_rules import zugzwang_bound


@kernel
def weights_for(empty: int, target: int, is_late: bool) -> int:
    """Return where in `work` the weights for such a position start.

    A side that must win wants other moves than one that need only hold out. Which rows are good for
    its threats depends on the parity of `empty`.
    """
    must_win = target > 0
    weight_set = (empty & 1) + 2 * int(must_win) + 4 * int(not is_late)
    return WEIGHTS + weight_set * FEATURES


@kernel
def next_group(moves: Bits) -> tuple[int, Bits]:
    """Return the lowest four of `moves` as a group, and the moves that are left.

    A group is one word, with a move's bit number in each 16 bits. A lane with no move gets the
    number of a spare bit, which lies off the board.
    """
    group = 0
    for lane in range(GROUP):
        bit = lowest_index(moves) if moves != 0 else STRIDE - 1
        group |= bit << (16 * lane)
        moves &= moves - 1  # Clears the lowest bit.
    return group, moves


@kernel
def _weight(work: Ints, index: int) -> int:
    # The shifts show the compiler that it has only 16 bits. AVX2 cannot multiply 64-bit numbers.
    return read_only(work, index) << 48 >> 48


@routine
def rate_by_threats(
    work: Ints, first_slot: int, weights: int, mover: Bits, occupied: Bits, group: int
) -> None:
    """Fill in MOVE_BIT, LOWER_BOUND and THREAT_SCORE for a group, from `first_slot` on."""
    empty_after = CELLS - popcount(occupied) - 1
    own_rows = FULL ^ REPLY_ROWS if empty_after & 1 else REPLY_ROWS
    for lane in range(simd_count(GROUP, group)):
        slot = first_slot + lane
        bit = (group >> (16 * lane)) & 511
        move = ((NOTHING | 1) << bit) & FULL
        if VECTORISED or move != 0:
            own = (mover | move) & FULL
            after = (occupied | move) & FULL
            own_threats = threats(own, after)
            safe_replies = popcount(safe_cells(after, own_threats))
            bound, their_lines = zugzwang_bound(own, after, own_threats, empty_after)
            if safe_replies == 0:
                bound = empty_after >> 1  # The score of a win with the mover's next stone.
            work[slot + MOVE_BIT * LANES] = bit
            work[slot + LOWER_BOUND * LANES] = bound if move != 0 else -UNBOUNDED

            column = (bit * (1024 // STRIDE + 1)) >> 10  # bit // STRIDE: AVX2 cannot divide.
            distance_from_centre = abs(2 * column - COLUMNS + 1)
            waiting_on_own_rows = own_threats & own_rows & ~playable(after)
            nearly_playable = own_threats & (playable(after) << 1)
            work[slot + THREAT_SCORE * LANES] = (
                _weight(work, weights) * popcount(own_threats)
                + _weight(work, weights + 1) * popcount(waiting_on_own_rows)
                + _weight(work, weights + 2) * popcount(nearly_playable)
                + _weight(work, weights + 3) * popcount(their_lines)
                + _weight(work, weights + 4) * distance_from_centre
                + _weight(work, weights + 5) * safe_replies
            )
        else:
            work[slot + LOWER_BOUND * LANES] = -UNBOUNDED


@routine
def rate_by_lines(
    region: tuple[int, int],
    work: Ints,
    frame: int,
    first_lane: int,
    mover: Bits,
    occupied: Bits,
    group: int,
    weights: int,
) -> None:
    """Fill in the keys, BUCKET and PRIORITY for a group. `region` is that of the table."""
    opponent = (mover ^ occupied) & FULL
    empty_after = CELLS - popcount(occupied) - 1
    for lane in range(simd_count(GROUP, group)):
        slot = frame + first_lane + lane
        bit = (group >> (16 * lane)) & 511
        move = ((NOTHING | 1) << bit) & FULL
        if VECTORISED or move != 0:
            own = (mover | move) & FULL
            after = (occupied | move) & FULL
            own_lines = lines_in(FULL ^ opponent)
            their_lines = lines_in(FULL ^ own)
            own_verticals = line_starts(FULL ^ opponent, 1)
            their_verticals = line_starts(FULL ^ own, 1)
            own_live_cells = cells_of(own_lines) | line_cells(own_verticals, 1)
            their_live_cells = cells_of(their_lines) | line_cells(their_verticals, 1)

            # `transposition_table` draws these keys. After the move, the opponent is to move.
            dead_columns = FULL ^ whole_columns((own_live_cells | their_live_cells) & ~after)
            with_heights = (opponent & their_live_cells) + (after | dead_columns) + BOTTOM
            first_key, second_key = keys_of(with_heights, own & own_live_cells)
            work[slot + FIRST_KEY * LANES] = first_key
            work[slot + SECOND_KEY * LANES] = second_key
            work[slot + BUCKET * LANES] = bucket_of(first_key, second_key, empty_after, region)

            started = with_two_of(own_lines, own)
            started_verticals = started_line_starts(own, own_verticals, 1)
            low_cells = after | playable(after) | (playable(after) << 1)
            started_low = lying_in(started, low_cells)  # These can be completed soon.
            their_gaps = cells_of(with_two_of(their_lines, opponent)) & ~after
            line_score = (
                _weight(work, weights + 6) * count_of(started)
                + _weight(work, weights + 7) * popcount(started_verticals)
                + _weight(work, weights + 8) * count_of(their_lines)
                + _weight(work, weights + 9) * count_of(started_low)
                + _weight(work, weights + 10) * popcount(their_gaps)
            )
            priority = (line_score << 8) | (first_lane + lane)
            work[slot + PRIORITY * LANES] = priority + (DONE if move == 0 else 0)
        else:
            work[slot + PRIORITY * LANES] = DONE

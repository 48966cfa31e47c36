"""One look at every move of a position: its table keys, a bound on it, and how good it seems.

The loops here have no branches and no calls once inlined, so the compiler turns each into SIMD
code that handles all columns together. Results go to a frame: one row of LANES words a field.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import (
    from_lowest_up,
    in_column,
    line_cells,
    line_starts,
    playable,
    safe_cells,
    started_line_starts,
    threats,
)
from connectx.agents.kernels.layout import (
    BOTTOM,
    CELLS,
    COLUMNS,
    FULL,
    LANES,
    REPLY_ROWS,
    STRIDE,
    VECTORISED,
)
from connectx.agents.kernels.primitives import Bits, Ints, popcount, read_only
from connectx.agents.kernels.source import kernel
from connectx.agents.solver.follow_up import follow_up
from connectx.agents.solver.table import bucket_of, keys_of

FIRST_KEY, SECOND_KEY, BUCKET, FLOOR, PRIORITY = range(5)
FIELDS = 5
# Where `connectx train move-order` starts from: a weight for each feature below, in order.
FIRST_GUESS = (100, 25, 0, -30, 0, 30, 250, 60, 0, 30, 80, -60, -25, 5, 25, -15, -30, -10, -40, -80)
FEATURES = len(FIRST_GUESS)


@kernel
def _open_lines(stones: Bits, room: Bits, step: int) -> tuple[Bits, int, int]:
    """Of the lines in `room`: their cells, their number, and the number with two stones or more."""
    starts = line_starts(room, step)
    started = started_line_starts(stones, starts, step)
    return line_cells(starts, step), popcount(starts), popcount(started)


@kernel
def _prospects(stones: Bits, room: Bits) -> tuple[Bits, int, int, int]:
    """Live stones, open lines, started lines that lean or lie, and started upright ones."""
    up, up_open, up_started = _open_lines(stones, room, 1)
    flat, flat_open, flat_started = _open_lines(stones, room, STRIDE)
    down, down_open, down_started = _open_lines(stones, room, STRIDE - 1)
    rise, rise_open, rise_started = _open_lines(stones, room, STRIDE + 1)
    live = stones & (up | flat | down | rise)
    started = flat_started + down_started + rise_started
    return live, up_open + flat_open + down_open + rise_open, started, up_started


@kernel
def survey_lines(
    table: Ints, work: Ints, frame: int, weights: int, mover: Bits, occupied: Bits, moves: Bits
) -> None:
    """Fill in each move's keys and bucket, and start its priority from the lines left open."""
    opponent = mover ^ occupied
    for column in range(LANES):
        move = in_column(moves, column)
        if VECTORISED or move != 0:
            live, _, started, upright = _prospects(mover | move, FULL ^ opponent)
            their_live, their_lines, their_started, their_upright = _prospects(
                opponent, FULL ^ (mover | move)
            )
            first, second = keys_of(their_live + (occupied | move) + BOTTOM, live)
            at = frame + column
            work[at + FIRST_KEY * LANES] = first
            work[at + SECOND_KEY * LANES] = second
            work[at + BUCKET * LANES] = bucket_of(table, first, second)
            work[at + PRIORITY * LANES] = (
                read_only(work, weights) * started
                + read_only(work, weights + 1) * upright
                + read_only(work, weights + 2) * their_lines
                + read_only(work, weights + 3) * their_started
                + read_only(work, weights + 4) * their_upright
                + read_only(work, weights + 5) * popcount(live)
            )


@kernel
def survey_threats(
    work: Ints, frame: int, weights: int, mover: Bits, occupied: Bits, moves: Bits
) -> None:
    """Fill in each move's floor, a lower bound on its score, and add threats to its priority."""
    empty = CELLS - popcount(occupied) - 1
    own_rows = FULL ^ REPLY_ROWS if empty & 1 else REPLY_ROWS
    theirs = threats(mover ^ occupied, occupied)
    for column in range(LANES):
        move = in_column(moves, column)
        if VECTORISED or move != 0:
            after = occupied | move
            made = threats(mover | move, after)
            replies = popcount(safe_cells(after, made))
            floor, attacks, defences = follow_up(mover | move, after, made, empty)
            on_top = threats(mover ^ occupied | move << 1 & FULL, after) & ~theirs
            at = frame + column
            work[at + FLOOR * LANES] = empty >> 1 if replies == 0 else floor
            work[at + PRIORITY * LANES] += (
                read_only(work, weights + 6) * popcount(made)
                + read_only(work, weights + 7) * popcount(made & own_rows & ~playable(after))
                + read_only(work, weights + 8) * popcount(made & playable(after))
                + read_only(work, weights + 9) * popcount(made & playable(after) << 1)
                + read_only(work, weights + 10) * popcount(made & made >> 1)
                + read_only(work, weights + 11) * popcount(made & from_lowest_up(theirs))
                + read_only(work, weights + 12) * attacks
                + read_only(work, weights + 13) * defences
                + read_only(work, weights + 14) * popcount(move & own_rows)
                + read_only(work, weights + 15) * popcount(from_lowest_up(move))
                + read_only(work, weights + 16) * abs(2 * column - COLUMNS + 1)
                + read_only(work, weights + 17) * popcount(on_top)
                + read_only(work, weights + 18) * popcount(on_top & ~own_rows)
                + read_only(work, weights + 19) * replies
            )

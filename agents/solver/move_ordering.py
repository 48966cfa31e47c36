"""Two looks at the moves of a position: for a bound on each, then for its table keys.

Each gives part of the move's priority. Their loops have no branches and no calls once inlined, so
the compiler turns each into SIMD code that takes a group of moves at once. A group is the numbers
of its moves' bits, one in each quarter of a word. Results go to a frame: one row of LANES words a
field, and one lane a move.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import (
    from_lowest_up,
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
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import (
    Bits,
    Ints,
    lowest_index,
    popcount,
    read_only,
    simd_count,
)
from connectx.agents.solver.transposition_table import UNBOUNDED, bucket_of, keys_of
from connectx.agents.solver.zugzwang_rules import follow_up

FIRST_KEY, SECOND_KEY, BUCKET, FLOOR, MERIT, PRIORITY, BIT = range(7)
FIELDS = 7
# Where `connectx train move-order` starts from: a weight for each feature below, in order.
FIRST_GUESS = (185, 210, 25, -35, -35, -25, -55, 95, 75, -30)
# A set of weights for each parity of the empty cells, late and early in the game.
ROLES = 4
EARLY_ABOVE = 20
FEATURES = len(FIRST_GUESS)
# The priority of a lane that needs no search. Any other has its lane's number in the low byte.
DONE = -(1 << 50)


@kernel
def next_group(moves: Bits) -> tuple[int, Bits]:
    """The lowest few of `moves`, and the rest. A lane with no move gets a spare bit's number."""
    group = 0
    for lane in range(GROUP):
        group |= (lowest_index(moves) if moves != 0 else STRIDE - 1) << 16 * lane
        moves &= moves - 1
    return group, moves


@kernel
def _weight(work: Ints, index: int) -> int:
    """Shown to be short, since AVX2 has no product of 64-bit numbers."""
    return read_only(work, index) << 48 >> 48


@kernel
def survey_threats(
    work: Ints, first: int, weights: int, mover: Bits, occupied: Bits, group: int
) -> None:
    """Fill in each move's floor, a lower bound on its score, and its merit by threats."""
    empty = CELLS - popcount(occupied) - 1
    own_rows = FULL ^ REPLY_ROWS if empty & 1 else REPLY_ROWS
    spoilt = from_lowest_up(threats(mover ^ occupied, occupied))
    for lane in range(simd_count(GROUP, group)):
        bit = group >> 16 * lane & 511
        move, at = (NOTHING | 1) << bit & FULL, first + lane
        if VECTORISED or move != 0:
            own, after = (mover | move) & FULL, (occupied | move) & FULL
            made = threats(own, after)
            replies = popcount(safe_cells(after, made))
            floor, attacks = follow_up(own, after, made, empty)
            floor = empty >> 1 if replies == 0 else floor
            work[at + BIT * LANES] = bit
            work[at + FLOOR * LANES] = floor if move != 0 else -UNBOUNDED
            column = bit * (1024 // STRIDE + 1) >> 10  # AVX2 has no division either.
            work[at + MERIT * LANES] = (
                _weight(work, weights) * popcount(made)
                + _weight(work, weights + 1) * popcount(made & own_rows & ~playable(after))
                + _weight(work, weights + 2) * popcount(made & playable(after) << 1)
                + _weight(work, weights + 3) * popcount(made & spoilt)
                + _weight(work, weights + 4) * popcount(attacks)
                + _weight(work, weights + 5) * abs(2 * column - COLUMNS + 1)
                + _weight(work, weights + 6) * replies
            )
        else:
            work[at + FLOOR * LANES] = -UNBOUNDED


@kernel
def _open_lines(stones: Bits, room: Bits, step: int) -> tuple[Bits, Bits]:
    """Of the lines in `room`: their cells, and the starts of those with two stones or more."""
    starts = line_starts(room, step)
    return line_cells(starts, step), started_line_starts(stones, starts, step)


@kernel
def _prospects(stones: Bits, room: Bits) -> tuple[Bits, int, int]:
    """The cells of open lines, the started lines that lean or lie, and the upright ones."""
    up, up_started = _open_lines(stones, room, 1)
    flat, flat_started = _open_lines(stones, room, STRIDE)
    down, down_started = _open_lines(stones, room, STRIDE - 1)
    rise, rise_started = _open_lines(stones, room, STRIDE + 1)
    started = popcount(flat_started) + popcount(down_started) + popcount(rise_started)
    return up | flat | down | rise, started, popcount(up_started)


@kernel
def survey_lines(
    region: tuple[int, int],
    work: Ints,
    frame: int,
    done: int,
    mover: Bits,
    occupied: Bits,
    group: int,
    weights: int,
) -> None:
    """Fill in each move's keys and bucket, and its priority by the lines left open."""
    opponent, empty = (mover ^ occupied) & FULL, CELLS - popcount(occupied) - 1
    for lane in range(simd_count(GROUP, group)):
        move, at = (NOTHING | 1) << (group >> 16 * lane & 511) & FULL, frame + done + lane
        if VECTORISED or move != 0:
            own, after = (mover | move) & FULL, (occupied | move) & FULL
            cells, started, upright = _prospects(own, FULL ^ opponent)
            their_cells, their_started, _ = _prospects(opponent, FULL ^ own)
            spent = FULL ^ whole_columns((cells | their_cells) & ~after)
            first, second = keys_of(
                (opponent & their_cells) + (after | spent) + BOTTOM, own & cells
            )
            work[at + FIRST_KEY * LANES] = first
            work[at + SECOND_KEY * LANES] = second
            work[at + BUCKET * LANES] = bucket_of(first, second, empty, region)
            priority = (
                _weight(work, weights + 7) * started
                + _weight(work, weights + 8) * upright
                + _weight(work, weights + 9) * their_started
            )
            work[at + PRIORITY * LANES] = (priority << 8 | done + lane) + DONE * (move == 0)
        else:
            work[at + PRIORITY * LANES] = DONE

"""The null-window search at the heart of the solver.

Each thread has a `work` buffer: its counters, the weights that order moves, then one frame of
`survey` results for each number of stones.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import in_column, safe_cells, threats
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, GROUP, LANES, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Ints,
    bit_length,
    popcount,
    prefetch,
)
from connectx.agents.solver.move_ordering import (
    BIT,
    BUCKET,
    DONE,
    EARLY_ABOVE,
    FEATURES,
    FIELDS,
    FIRST_KEY,
    FLOOR,
    MERIT,
    PRIORITY,
    ROLES,
    SECOND_KEY,
    next_group,
    survey_lines,
    survey_threats,
)
from connectx.agents.solver.short_wins import reaching_bit, wins_in_two
from connectx.agents.solver.transposition_table import (
    NO_COLUMN,
    UNBOUNDED,
    look_up,
    mark_of,
    region_of,
    store,
)

NODES, NODE_LIMIT, SHARED_ABOVE, BEST_COLUMN = range(4)
WEIGHTS = 8
FRAMES = WEIGHTS + ROLES * FEATURES
# Beyond every score: the search ran out of nodes.
INTERRUPTED = 1 << 12
# With no more plies than this to go, a position belongs in the table's late region.
_LATE_PLIES = 11
_FIRST, _PUT_OFF = 1 << 32, -(1 << 36)


@kernel
def _known(table: Ints, work: Ints, at: int) -> tuple[int, int, int]:
    first, second = work[at + FIRST_KEY * LANES], work[at + SECOND_KEY * LANES]
    return look_up(table, work[at + BUCKET * LANES], first, second)


@kernel
def _remember(table: Ints, work: Ints, at: int, entry: tuple[int, int, int], nodes: int) -> None:
    effort = min(bit_length(nodes), 31)
    keys = work[at + FIRST_KEY * LANES], work[at + SECOND_KEY * LANES]
    store(table, work[at + BUCKET * LANES], keys, entry, effort)


@kernel
def _best_floor(
    work: Ints, frame: int, weights: int, mover: Bits, occupied: Bits, moves: Bits, target: int
) -> int:
    """The best bound that needs no search. It stops at the first that reaches `target`."""
    best, first = -UNBOUNDED << 8, frame
    while moves != 0 and best >> 8 < target:
        group, moves = next_group(moves)
        survey_threats(work, first, weights, mover, occupied, group)
        for lane in range(GROUP):
            best = max(best, work[first + FLOOR * LANES + lane] << 8 | group >> 16 * lane & 255)
        first += GROUP
    work[BEST_COLUMN] = (best & 255) // STRIDE
    return best >> 8


@kernel
def _without_search(table: Ints, work: Ints, frame: int, count: int, target: int) -> int:
    """The best bound that the table has for the moves. Those that it refutes are done."""
    best = -UNBOUNDED
    for at in range(frame, frame + count):
        lower, upper, _ = _known(table, work, at)
        if -upper >= target:
            work[BEST_COLUMN] = work[at + BIT * LANES] // STRIDE
            return -upper
        is_refuted = -int(-lower < target)
        best = max(best, -lower & is_refuted | -UNBOUNDED & ~is_refuted)
        work[at + PRIORITY * LANES] += (work[at + MERIT * LANES] << 8) + (DONE & is_refuted)
    return best


@kernel
def _survey_lines(
    table: Ints,
    work: Ints,
    frame: int,
    weights: int,
    mover: Bits,
    occupied: Bits,
    moves: Bits,
    is_late: bool,
) -> None:
    done, region = 0, region_of(table, is_late)
    while moves != 0:
        group, moves = next_group(moves)
        survey_lines(region, work, frame, done, mover, occupied, group, weights)
        for lane in range(GROUP):
            prefetch(table, work[frame + BUCKET * LANES + done + lane])
        done += GROUP
    while done < LANES:
        for lane in range(GROUP):
            work[frame + PRIORITY * LANES + done + lane] = DONE
        done += GROUP


@kernel
def _follow_forced(mover: Bits, occupied: Bits, target: int) -> tuple[int, Bits, Bits, Bits]:
    """Play on while only one move is safe: (sign, mover, occupied, moves) where there is a choice.

    If the count of empty cells settles `target` on the way: (result, _, _, no moves).
    """
    sign = 1
    while True:
        empty = CELLS - popcount(occupied)
        moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
        floor, ceiling = min(1 - (empty >> 1), 0), max((empty - 1) >> 1, 0)
        if moves == 0:
            floor = ceiling = -(empty >> 1)
        if floor >= target or ceiling < target:
            return sign * (floor if floor >= target else ceiling), mover, occupied, NOTHING
        if moves & (moves - 1) != 0:
            return sign, mover, occupied, moves
        mover, occupied, target, sign = mover ^ occupied, occupied | moves, 1 - target, -sign


@kernel
def _near_horizon(
    work: Ints, mover: Bits, occupied: Bits, moves: Bits, target: int, plies: int
) -> int:
    if plies == 3:
        columns = wins_in_two(mover, occupied, moves)
        work[BEST_COLUMN] = bit_length(columns) - 1 & NO_COLUMN
        return target - (columns == 0)
    bit = reaching_bit(work, mover, occupied, moves, plies)
    work[BEST_COLUMN] = bit // STRIDE & NO_COLUMN
    return target - (bit < 0)


@kernel
def _next_lane(table: Ints, work: Ints, frame: int, polite: bool) -> int:
    """The move to search now, or -1. If `polite`, those that another thread is on come last."""
    while True:
        best = DONE
        for lane in range(LANES):
            best = max(best, work[frame + PRIORITY * LANES + lane])
        if best < DONE // 2:
            return -1
        at = frame + (best & 255)
        bucket = work[at + BUCKET * LANES]
        if not polite or table[mark_of(bucket)] != bucket or best < _PUT_OFF // 2:
            work[at + PRIORITY * LANES] = DONE
            return at
        work[at + PRIORITY * LANES] += _PUT_OFF


@routine
def search(table: Ints, work: Ints, mover: Bits, occupied: Bits, target: int, hint: int) -> int:
    """Decide whether the mover, who must have no win in one, scores at least `target`.

    A result of `target` or more is a lower bound on the score, and a smaller one an upper bound.
    `hint` is a column to try first; the one that reached the target is left in BEST_COLUMN.
    """
    work[NODES] += 1
    sign, mover, occupied, moves = _follow_forced(mover, occupied, target)
    if moves == 0:
        return sign
    if work[NODES] > work[NODE_LIMIT]:
        return INTERRUPTED
    target, empty = target if sign > 0 else 1 - target, CELLS - popcount(occupied)
    # How many more plies a win may take, if it is to decide `target`.
    plies = (empty + (target > 0)) // 2 * 2 + 2 - (target > 0) - 2 * max(target, 1 - target)
    if plies <= (6 if COLUMNS <= 8 else 4 if COLUMNS <= 16 else 3):
        return sign * _near_horizon(work, mover, occupied, moves, target, plies)
    frame = FRAMES + empty * FIELDS * LANES
    weights = WEIGHTS + ((empty & 1) + 2 * (empty > EARLY_ABOVE)) * FEATURES
    # Late, most searches end at the floor. Early, finding it hides the wait for the table.
    is_late = plies <= _LATE_PLIES
    if not is_late:
        _survey_lines(table, work, frame, weights, mover, occupied, moves, False)
    best = _best_floor(work, frame, weights, mover, occupied, moves, target)
    if best >= target:
        return sign * best
    if is_late:
        _survey_lines(table, work, frame, weights, mover, occupied, moves, True)
    best = _without_search(table, work, frame, popcount(moves), target)
    if hint < COLUMNS and in_column(moves, hint) != 0:
        work[frame + PRIORITY * LANES + popcount(moves & in_column(moves, hint) - 1)] += _FIRST
    shared, eldest = empty > work[SHARED_ABOVE], True
    while best < target:
        at = _next_lane(table, work, frame, shared and not eldest)
        if at < 0:
            break
        bit, nodes = work[at + BIT * LANES], work[NODES]
        lower, upper, reply = _known(table, work, at)
        if -upper < target <= -lower:
            bucket, after = work[at + BUCKET * LANES], occupied | (NOTHING | 1) << bit
            if shared:
                table[mark_of(bucket)] = bucket
            result = search(table, work, mover ^ occupied, after, 1 - target, reply)
            if shared:
                table[mark_of(bucket)] = 0
            if result == INTERRUPTED:
                return INTERRUPTED
            if result > -target:
                lower, reply = result, work[BEST_COLUMN]
            else:
                upper = result
            _remember(table, work, at, (lower, upper, reply), work[NODES] - nodes)
        work[BEST_COLUMN] = bit // STRIDE
        best, eldest = max(best, -upper if -upper >= target else -lower), False
    return sign * best

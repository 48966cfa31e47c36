"""The null-window search at the heart of the solver.

Each thread has a `work` buffer: its counters, the weights that order moves, then one frame of
`survey` results for each number of stones.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import in_column, safe_cells, threats
from connectx.agents.kernels.layout import CELLS, COLUMNS, LANES, NOTHING, STRIDE
from connectx.agents.kernels.primitives import (
    Bits,
    Ints,
    lowest_bit,
    lowest_index,
    popcount,
    prefetch,
)
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.solver.survey import (
    BUCKET,
    FEATURES,
    FIELDS,
    FIRST_KEY,
    FLOOR,
    PRIORITY,
    SECOND_KEY,
    survey_lines,
    survey_threats,
)
from connectx.agents.solver.table import NO_COLUMN, UNBOUNDED, look_up, mark_of, store

NODES, NODE_LIMIT, SHARED_ABOVE, BEST_COLUMN = range(4)
WEIGHTS = 8
FRAMES = WEIGHTS + 2 * FEATURES
# Beyond every score: the search ran out of nodes.
INTERRUPTED = 1 << 12
_FIRST, _PUT_OFF, _DONE = 1 << 24, -(1 << 28), -(1 << 40)


@kernel
def _known(table: Ints, work: Ints, at: int) -> tuple[int, int, int]:
    first, second = work[at + FIRST_KEY * LANES], work[at + SECOND_KEY * LANES]
    return look_up(table, work[at + BUCKET * LANES], first, second)


@kernel
def _remember(table: Ints, work: Ints, at: int, entry: tuple[int, int, int], nodes: int) -> None:
    effort = 0
    while nodes > 1 and effort < 31:
        nodes, effort = nodes >> 1, effort + 1
    keys = work[at + FIRST_KEY * LANES], work[at + SECOND_KEY * LANES]
    store(table, work[at + BUCKET * LANES], keys, entry, effort)


@kernel
def _best_floor(work: Ints, frame: int, moves: Bits) -> tuple[int, int]:
    best, best_column = -UNBOUNDED, NO_COLUMN
    for column in range(COLUMNS):
        floor = work[frame + FLOOR * LANES + column] if in_column(moves, column) != 0 else best
        if floor > best:
            best, best_column = floor, column
    return best, best_column


@kernel
def _most_promising(work: Ints, frame: int, moves: Bits) -> int:
    best = _DONE
    for column in range(COLUMNS):
        ranked = work[frame + PRIORITY * LANES + column] * 64 + column
        best = max(best, ranked if in_column(moves, column) != 0 else _DONE)
    return best & 63


@kernel
def _without_search(
    table: Ints, work: Ints, frame: int, moves: Bits, target: int
) -> tuple[int, Bits]:
    """What the table says of the moves: a score that settles `target`, or those left to search."""
    best, left = -UNBOUNDED, moves
    while left != 0:
        column = lowest_index(left) // STRIDE
        lower, upper, _ = _known(table, work, frame + column)
        if -upper >= target:
            work[BEST_COLUMN] = column
            return -upper, NOTHING
        if -lower < target:
            best, moves = max(best, -lower), moves ^ lowest_bit(left)
        left &= left - 1
    return best, moves


@kernel
def _expand(
    table: Ints, work: Ints, mover: Bits, occupied: Bits, moves: Bits, target: int
) -> tuple[int, Bits]:
    """Survey the moves. Returns the best bound so far, and the moves that need a search."""
    empty = CELLS - popcount(occupied)
    frame, weights = FRAMES + empty * FIELDS * LANES, WEIGHTS + (empty & 1) * FEATURES
    survey_lines(table, work, frame, weights, mover, occupied, moves)
    for column in range(COLUMNS):
        if in_column(moves, column) != 0:
            prefetch(table, work[frame + BUCKET * LANES + column])
    survey_threats(work, frame, weights, mover, occupied, moves)
    best, work[BEST_COLUMN] = _best_floor(work, frame, moves)
    if best >= target:
        return best, NOTHING
    if (empty - 1) >> 1 == target:  # Only a win on the next turn would do, and floors show those.
        return target - 1, NOTHING
    return _without_search(table, work, frame, moves, target)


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
def _next_column(table: Ints, work: Ints, frame: int, moves: Bits, polite: bool) -> int:
    """The move to search now. If `polite`, those that another thread is on are left until last."""
    while True:
        column = _most_promising(work, frame, moves)
        bucket, priority = work[frame + BUCKET * LANES + column], frame + PRIORITY * LANES + column
        if not polite or table[mark_of(bucket)] != bucket or work[priority] < _PUT_OFF // 2:
            return column
        work[priority] += _PUT_OFF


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
    target = target if sign > 0 else 1 - target
    best, moves = _expand(table, work, mover, occupied, moves, target)
    empty = CELLS - popcount(occupied)
    frame, shared, eldest = FRAMES + empty * FIELDS * LANES, empty > work[SHARED_ABOVE], True
    if hint < COLUMNS:
        work[frame + PRIORITY * LANES + hint] += _FIRST
    while moves != 0:
        column = _next_column(table, work, frame, moves, shared and not eldest)
        at, move, nodes = frame + column, in_column(moves, column), work[NODES]
        lower, upper, reply = _known(table, work, at)
        if -upper < target <= -lower:
            bucket = work[at + BUCKET * LANES]
            if shared:
                table[mark_of(bucket)] = bucket
            result = search(table, work, mover ^ occupied, occupied | move, 1 - target, reply)
            if shared:
                table[mark_of(bucket)] = 0
            if result == INTERRUPTED:
                return INTERRUPTED
            if result > -target:
                lower, reply = result, work[BEST_COLUMN]
            else:
                upper = result
            _remember(table, work, at, (lower, upper, reply), work[NODES] - nodes)
        if -upper >= target:
            work[BEST_COLUMN] = column
            return sign * -upper
        best, moves, eldest = max(best, -lower), moves ^ move, False
    return sign * best

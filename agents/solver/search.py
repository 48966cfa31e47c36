"""Run the null-window search at the heart of the solver.

`search` is negamax with alpha-beta, cut down to one question: does the mover score at least
`target`? That is so if some move leaves the opponent with less than `1 - target`. It tries the
cheapest ways to answer first:

1. Play out forced moves, and see whether the number of empty cells already settles it.
2. If only a win within a few plies could settle it, ask `short_wins`.
3. See whether `zugzwang_rules`, `pairing` or the `transposition_table` show that a move reaches it.
4. Search the moves, in the order that `move_ordering` and `history` give.

Only safe moves are ever searched. With X to move, and a threat of O's at t:

    . . . . . . .
    O O O t . . .      Column 3 is not safe, since O would win on top of it.
    X X O . . X X      If t were playable, blocking it would be the only safe move.

`work_buffer` draws the `work` buffer, and explains its frames, lanes and slots.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import in_column, safe_cells, threats
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, GROUP, LANES, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Ints,
    bit_length,
    lowest_bit,
    lowest_index,
    popcount,
    prefetch,
)
from connectx.agents.solver.history import history_score, update_history
from connectx.agents.solver.move_ordering import (
    next_group,
    rate_by_lines,
    rate_by_threats,
    weights_for,
)
from connectx.agents.solver.pairing import moves_worth_trying, pairing_bound
from connectx.agents.solver.short_wins import successful_move, wins_in_two
from connectx.agents.solver.transposition_table import (
    MAX_EFFORT,
    UNBOUNDED,
    look_up,
    marker_of,
    region_of,
    store,
)
from connectx.agents.solver.work_buffer import (
    BEST_COLUMN,
    BUCKET,
    DONE,
    FIELDS,
    FIRST_KEY,
    FRAMES,
    LOWER_BOUND,
    MOVE_BIT,
    NODE_LIMIT,
    NODES,
    PRIORITY,
    SECOND_KEY,
    SHARED_ABOVE,
    THREAT_SCORE,
)

# A result beyond every score, which means that the search ran out of nodes.
INTERRUPTED = 1 << 12
# With no more plies than this to go, a position belongs in the table's late region.
_LATE_PLIES = 11
# History counts only with no more plies than this to go. Nearer the root, the order of moves must
# stay fixed, so that a new slice goes on where the last one stopped.
_HISTORY_PLIES = 25
# After more plies than this, a position is hardly ever its own mirror image.
_SYMMETRIC_PLIES = 10
# What is added to a move's priority, to search it after all the others.
_TRY_LAST = -(1 << 36)


@routine
def search(table: Ints, work: Ints, mover: Bits, occupied: Bits, target: int) -> int:
    """Decide whether the mover, who must have no move that wins at once, scores at least `target`.

    A result of `target` or more is a lower bound on the score, and the move that reaches it is
    left in BEST_COLUMN. A smaller result is an upper bound.
    """
    work[NODES] += 1
    sign_or_result, mover, occupied, moves = _play_forced_moves(mover, occupied, target)
    if moves == 0:
        return sign_or_result
    sign = sign_or_result  # It is -1 if the forced moves have left the other side to move.
    if work[NODES] > work[NODE_LIMIT]:
        return INTERRUPTED
    if sign < 0:
        target = 1 - target
    empty = CELLS - popcount(occupied)
    plies = _plies_that_matter(empty, target)
    if plies <= _short_win_plies():
        return sign * _search_short_wins(work, mover, occupied, moves, target, plies)

    if empty > CELLS - _SYMMETRIC_PLIES:
        moves = _without_mirror_images(mover, occupied, moves)
    frame = FRAMES + empty * FIELDS * LANES
    # Late in a game the rules usually settle it, so they come first. Early on, the table's memory
    # is asked for first, and arrives while the rules are worked out.
    is_late = plies <= _LATE_PLIES
    weights = weights_for(empty, target, is_late)
    entries = work if is_late else table  # Each thread has a late region of its own.
    if not is_late:
        _prepare_look_ups(entries, work, frame, weights, mover, occupied, moves, False)
    best = _bound_from_rules(work, frame, weights, mover, occupied, moves, target)
    if best < target <= 0:
        best = _bound_from_pairing(work, mover, occupied, moves, target)
    if best >= target:
        return sign * best
    if is_late:
        _prepare_look_ups(entries, work, frame, weights, mover, occupied, moves, True)
    is_shared = empty > work[SHARED_ABOVE] and not is_late
    best = _bound_from_table(entries, work, frame, popcount(moves), empty, target, is_shared)

    failed_moves = NOTHING
    while best < target:
        # All threads search the first move, which usually settles it, and then they spread out.
        slot = _next_move(table, work, frame, is_shared and failed_moves != 0)
        if slot < 0:
            break
        bit = work[slot + MOVE_BIT * LANES]
        move = (NOTHING | 1) << bit
        nodes_before = work[NODES]
        # These bounds are for the opponent, so the move scores from -upper to -lower.
        lower, upper = _look_up_move(entries, work, slot)
        if -upper < target <= -lower:
            bucket = work[slot + BUCKET * LANES]
            if is_shared:
                table[marker_of(bucket)] = bucket
            result = search(table, work, mover ^ occupied, occupied | move, 1 - target)
            if is_shared:
                table[marker_of(bucket)] = 0
            if result == INTERRUPTED:
                return INTERRUPTED
            if result > -target:
                lower = result
            else:
                upper = result
            _store_move(entries, work, slot, (lower, upper), work[NODES] - nodes_before)
        work[BEST_COLUMN] = bit // STRIDE
        move_bound = -upper if -upper >= target else -lower
        best = max(best, move_bound)
        if best < target:
            failed_moves |= move
        elif failed_moves != 0:
            update_history(work, empty, bit, failed_moves)
    return sign * best


@kernel
def _play_forced_moves(mover: Bits, occupied: Bits, target: int) -> tuple[int, Bits, Bits, Bits]:
    """Play on while only one move is safe.

    Where there is a choice, return (sign, mover, occupied, safe moves). If `target` is settled on
    the way, return the result in place of the sign, and no moves.
    """
    sign = 1
    while True:
        empty = CELLS - popcount(occupied)
        moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
        # Neither side can win with its next stone, which bounds the score.
        lower = min(1 - (empty >> 1), 0)
        upper = max((empty - 1) >> 1, 0)
        if moves == 0:  # The opponent wins with its next stone, or the board is full.
            lower = -(empty >> 1)
            upper = lower
        if lower >= target or upper < target:
            bound = lower if lower >= target else upper
            return sign * bound, mover, occupied, NOTHING
        has_a_choice = (moves & (moves - 1)) != 0
        if has_a_choice:
            return sign, mover, occupied, moves
        mover ^= occupied
        occupied |= moves
        target = 1 - target
        sign = -sign


@routine
def _without_mirror_images(mover: Bits, occupied: Bits, moves: Bits) -> Bits:
    """In a position that is its own mirror image, the moves on the right need no search."""
    for left in range(COLUMNS // 2):
        right = COLUMNS - 1 - left
        shift = (right - left) * STRIDE
        if in_column(occupied, left) << shift != in_column(occupied, right):
            return moves
        if in_column(mover, left) << shift != in_column(mover, right):
            return moves
    left_half = ((NOTHING | 1) << ((COLUMNS + 1) // 2 * STRIDE)) - 1
    return moves & left_half


@kernel
def _plies_that_matter(empty: int, target: int) -> int:
    """Return within how many plies a win must come, if it is to decide `target`."""
    if target > 0:
        own_stones = (empty + 1) // 2 + 1 - target
        return 2 * own_stones - 1
    opponents_stones = empty // 2 + target
    return 2 * opponents_stones


@kernel
def _short_win_plies() -> int:
    """The wider the board, the sooner a search with no ordering grows too large."""
    if COLUMNS <= 10:
        return 6
    return 4 if COLUMNS <= 16 else 3


@kernel
def _search_short_wins(
    work: Ints, mover: Bits, occupied: Bits, moves: Bits, target: int, plies: int
) -> int:
    """Return `target` if the mover reaches it, and one less if not."""
    if plies == 3:
        columns = wins_in_two(mover, occupied, moves)
        work[BEST_COLUMN] = bit_length(columns) - 1
        return target if columns != 0 else target - 1
    bit = successful_move(work, mover, occupied, moves, plies)
    work[BEST_COLUMN] = bit // STRIDE
    return target if bit >= 0 else target - 1


@kernel
def _bound_from_rules(
    work: Ints, frame: int, weights: int, mover: Bits, occupied: Bits, moves: Bits, target: int
) -> int:
    """Rate the moves by threats, until one reaches `target`. Return their best lower bound."""
    # A bound is packed above its move's bit number, so that one `max` finds both.
    best = -UNBOUNDED << 8
    first_slot = frame
    while moves != 0 and (best >> 8) < target:
        group, moves = next_group(moves)
        rate_by_threats(work, first_slot, weights, mover, occupied, group)
        for lane in range(GROUP):
            bound = work[first_slot + lane + LOWER_BOUND * LANES]
            bit = (group >> (16 * lane)) & 255
            best = max(best, (bound << 8) | bit)
        first_slot += GROUP
    work[BEST_COLUMN] = (best & 255) // STRIDE
    return best >> 8


@kernel
def _bound_from_pairing(work: Ints, mover: Bits, occupied: Bits, moves: Bits, target: int) -> int:
    """Return the bound of a move that reaches `target` by a pairing strategy, or -UNBOUNDED."""
    moves = moves_worth_trying(mover, occupied, moves, target)
    while moves != 0:
        move = lowest_bit(moves)
        bound = pairing_bound(work, mover | move, occupied | move, target)
        if bound >= target:
            work[BEST_COLUMN] = lowest_index(move) // STRIDE
            return bound
        moves ^= move
    return -UNBOUNDED


@kernel
def _prepare_look_ups(
    table: Ints,
    work: Ints,
    frame: int,
    weights: int,
    mover: Bits,
    occupied: Bits,
    moves: Bits,
    is_late: bool,
) -> None:
    """Rate the moves by lines, which gives their buckets, and start to fetch those from memory."""
    region = region_of(table, is_late)
    first_lane = 0
    while moves != 0:
        group, moves = next_group(moves)
        rate_by_lines(region, work, frame, first_lane, mover, occupied, group, weights)
        for lane in range(GROUP):
            prefetch(table, work[frame + first_lane + lane + BUCKET * LANES])
        first_lane += GROUP
    while first_lane < LANES:
        for lane in range(GROUP):
            work[frame + first_lane + lane + PRIORITY * LANES] = DONE
        first_lane += GROUP


@kernel
def _bound_from_table(
    table: Ints, work: Ints, frame: int, move_count: int, empty: int, target: int, is_shared: bool
) -> int:
    """Look every move up, and complete its priority. Return the best bound that the table has.

    A move that the table shows to fall short of `target` is marked as DONE. Between threads it is
    not, so that `search` still counts it among the `failed_moves`, and knows when to spread out.
    """
    best = -UNBOUNDED
    uses_history = _plies_that_matter(empty, target) <= _HISTORY_PLIES
    for slot in range(frame, frame + move_count):
        lower, upper = _look_up_move(table, work, slot)
        if -upper >= target:
            work[BEST_COLUMN] = work[slot + MOVE_BIT * LANES] // STRIDE
            return -upper
        # The processor cannot predict this, so a mask of all ones or all zeros replaces a branch.
        falls_short = -int(-lower < target)
        best = max(best, (-lower & falls_short) | (-UNBOUNDED & ~falls_short))
        score = work[slot + THREAT_SCORE * LANES]
        if uses_history:
            score += history_score(work, empty, work[slot + MOVE_BIT * LANES])
        work[slot + PRIORITY * LANES] += (score << 8) + (0 if is_shared else DONE & falls_short)
    return best


@kernel
def _next_move(table: Ints, work: Ints, frame: int, avoid_other_threads: bool) -> int:
    """Return the slot of the move to search now, and mark it as DONE. Return -1 if all are."""
    while True:
        priority = DONE
        for lane in range(LANES):
            priority = max(priority, work[frame + lane + PRIORITY * LANES])
        if priority < DONE // 2:
            return -1
        slot = frame + (priority & 255)
        bucket = work[slot + BUCKET * LANES]
        is_taken = avoid_other_threads and table[marker_of(bucket)] == bucket
        was_put_off = priority < _TRY_LAST // 2
        if not is_taken or was_put_off:
            work[slot + PRIORITY * LANES] = DONE
            return slot
        work[slot + PRIORITY * LANES] += _TRY_LAST


@kernel
def _look_up_move(table: Ints, work: Ints, slot: int) -> tuple[int, int]:
    first_key = work[slot + FIRST_KEY * LANES]
    second_key = work[slot + SECOND_KEY * LANES]
    return look_up(table, work[slot + BUCKET * LANES], first_key, second_key)


@kernel
def _store_move(table: Ints, work: Ints, slot: int, bounds: tuple[int, int], nodes: int) -> None:
    effort = min(bit_length(nodes), MAX_EFFORT)
    keys = (work[slot + FIRST_KEY * LANES], work[slot + SECOND_KEY * LANES])
    store(table, work[slot + BUCKET * LANES], keys, bounds, effort)

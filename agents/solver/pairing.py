"""Prove that a player holds out, by finding a pairing strategy for it, from more of Allis's rules.

The defender has just moved. It puts empty cells in pairs, and answers a stone on one cell of a pair
by playing the other. A small backtracking search looks for pairs that refute all of the attacker's
lines. `zugzwang_rules` tries just one such strategy, for every move. This costs and proves more.

    . . . c . . .      c  A claim: from some cell up, the defender only ever plays on top of the
    . . . . . . .         attacker, and so is sure of every second cell (claimeven).
    . . . c . . .      b  Two playable cells. The defender gets one of them, which refutes a line
    . . . . . . .         that needs both (baseinverse).
    . . X O . . .      .  Any other stone is answered on top, if that cell is in no pair. So no
    . O O X X b b         vertical line gets two such cells (vertical).

If a claim makes the defender sure of one of its own threats, the game would end there. So the
attacker never gets the cells above it (aftereven).

Pairs of playable cells cost nothing. Claims can lead to zugzwang: once all else is full, the
defender may have to play first in a claim, and is then taken to lose at once. How many cells are
still empty gives the score of that loss. A claim is filled two cells at a time, so it is enough to
count it as either untouched or full: in between, it has the same parity and fewer cells. The number
of empty cells at the defender's turn has a fixed parity, which rules half of the cases out, and
often all: the second player can claim all the even rows, and never be in zugzwang.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.kernels.bitboard import (
    from_lowest_up,
    line_cells,
    line_starts,
    playable,
    threats,
    whole_columns,
)
from connectx.agents.kernels.board_constants import (
    BOTTOM,
    CELLS,
    FULL,
    INAROW,
    NOTHING,
    REPLY_ROWS,
    ROWS,
    STRIDE,
)
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, lowest_bit, popcount
from connectx.agents.solver.lines import (
    Lines,
    are_none,
    count_of,
    lines_in,
    lying_in,
    without_two_of,
)
from connectx.agents.solver.transposition_table import UNBOUNDED
from connectx.agents.solver.work_buffer import PAIRING_STEPS

# The limit on backtracking. Nearly every strategy that exists is found in fewer steps.
_MOST_STEPS = 9
_MOST_LINES = 30  # So few steps hardly ever refute more.
_NEVER = -1000  # In place of a number of cells, for a case that cannot arise.


class Strategy(NamedTuple):
    """The pairs that have been chosen so far.

    Attributes:
        available: The cells that the attacker has, or may still get.
        unpaired: The empty cells that are in no pair.
        claimed: The cells of all claims, the attacker's included.
        left_at_own_turn: The most cells that can be empty when only claims are left, and the
            defender is to move. This is the zugzwang.
        left_at_their_turn: The same, when the attacker is to move.
    """

    available: Bits
    unpaired: Bits
    claimed: Bits
    left_at_own_turn: int
    left_at_their_turn: int


@kernel
def pairing_bound(work: Ints, defender: Bits, occupied: Bits, target: int) -> int:
    """Return a lower bound of `target` or more on the defender's score, or else -UNBOUNDED.

    `target` is at most 0: this proves draws and late losses, but no wins.
    """
    strategy = _with_no_pairs(defender, occupied, CELLS - popcount(occupied))
    lines = lines_in(strategy.available)
    own_threats = threats(defender, occupied)
    work[PAIRING_STEPS] = _MOST_STEPS
    return _refute(work, lines, strategy, playable(occupied), own_threats, _most_left(target))


@kernel
def moves_worth_trying(defender: Bits, occupied: Bits, moves: Bits, target: int) -> Bits:
    """Return those of the defender's `moves` after which `pairing_bound` has a chance.

    If no pair can refute some line, the move must block it, or make one of its cells playable.
    """
    strategy = _with_no_pairs(defender, occupied, CELLS - popcount(occupied) - 1)
    lines = lines_in(strategy.available)
    if count_of(lines) > _MOST_LINES:
        return NOTHING
    claimable = _claimable_cells(strategy, _most_left(target))
    lines = without_two_of(lying_in(lines, FULL ^ claimable), playable(occupied))
    moves = _in_or_under_first_line(moves, lines.horizontal, STRIDE)
    moves = _in_or_under_first_line(moves, lines.falling, STRIDE - 1)
    return _in_or_under_first_line(moves, lines.rising, STRIDE + 1)


@kernel
def _in_or_under_first_line(moves: Bits, starts: Bits, step: int) -> Bits:
    line = line_cells(lowest_bit(starts), step)
    return moves & (line | (line >> 1)) if starts != 0 else moves


@kernel
def _with_no_pairs(defender: Bits, occupied: Bits, empty: int) -> Strategy:
    """`empty` is the number of empty cells at the attacker's turn."""
    if empty & 1:
        return Strategy(FULL ^ defender, FULL ^ occupied, NOTHING, 0, _NEVER)
    return Strategy(FULL ^ defender, FULL ^ occupied, NOTHING, _NEVER, 0)


@kernel
def _most_left(target: int) -> int:
    """With more cells than this left at a zugzwang, the loss would be too soon."""
    return 1 - 2 * target


@routine
def _refute(
    work: Ints, lines: Lines, strategy: Strategy, moves: Bits, own_threats: Bits, most_left: int
) -> int:
    """Add pairs to `strategy` until no line is left. Return as `pairing_bound` does."""
    if are_none(lines):
        if _allows_a_vertical_line(strategy):
            return -UNBOUNDED
        return -(max(strategy.left_at_own_turn, 0) >> 1)
    work[PAIRING_STEPS] -= 1
    claimable = _claimable_cells(strategy, most_left)
    unpaired_moves = moves & strategy.unpaired
    start, step = _hardest_line(lines, claimable, unpaired_moves)
    if start == 0 or work[PAIRING_STEPS] < 0:
        return -UNBOUNDED
    line = line_cells(start, step)

    # A claim refutes the line if it takes one of its cells, or ends the game underneath one.
    threats_below = own_threats & whole_columns(line) & ~from_lowest_up(line)
    cells = (line | threats_below) & claimable
    while cells != 0:
        cell = lowest_bit(cells)
        cells ^= cell
        with_claim = _with_claim(strategy, cell, own_threats)
        rest = lying_in(lines, with_claim.available)
        bound = _refute(work, rest, with_claim, moves, own_threats, most_left)
        if bound > -UNBOUNDED:
            return bound

    # Cells that are next to each other share the most lines.
    cells = line & unpaired_moves
    while popcount(cells) >= 2:
        first = lowest_bit(cells)
        cells ^= first
        pair = first | lowest_bit(cells)
        available, unpaired, claimed, at_own_turn, at_their_turn = strategy
        unpaired ^= pair
        with_pair = Strategy(available, unpaired, claimed, at_own_turn, at_their_turn)
        rest = without_two_of(lines, pair)
        bound = _refute(work, rest, with_pair, moves, own_threats, most_left)
        if bound > -UNBOUNDED:
            return bound
    return -UNBOUNDED


@kernel
def _claimable_cells(strategy: Strategy, most_left: int) -> Bits:
    """Return the cells that can be claimed, with no zugzwang at over `most_left` empty cells."""
    # A claim of even size adds its cells to the count for the same turn, and an odd one to the
    # count for the other turn. So each kind has its own room.
    room_for_even = most_left - strategy.left_at_own_turn
    room_for_odd = most_left - strategy.left_at_their_turn
    # A claim also takes the cell below, so one that starts on a reply row has an even size.
    even_claims = REPLY_ROWS & _top_rows(room_for_even - 1)
    odd_claims = ~REPLY_ROWS & _top_rows(room_for_odd - 1)
    cells = (even_claims | odd_claims) & ~whole_columns(strategy.claimed)
    if room_for_even >= 2:
        cells |= strategy.claimed >> 1  # A claim can be extended downwards, by one pair.
    return cells & strategy.unpaired & (strategy.unpaired << 1)


@kernel
def _top_rows(count: int) -> Bits:
    rows_below = min(max(ROWS - count, 0), ROWS)
    return FULL & ~((BOTTOM << rows_below) - BOTTOM)


@kernel
def _with_claim(strategy: Strategy, cell: Bits, own_threats: Bits) -> Strategy:
    """Return the strategy in which the defender is sure of `cell`, and of every second above."""
    claim = from_lowest_up(cell >> 1) & ~strategy.claimed
    sure_cells = claim & (REPLY_ROWS if (cell & REPLY_ROWS) != 0 else ~REPLY_ROWS)
    never_reached = from_lowest_up(sure_cells & own_threats)
    size = popcount(claim)
    at_own_turn = strategy.left_at_own_turn + size
    at_their_turn = strategy.left_at_their_turn + size
    if size & 1:  # Whose turn it is now depends on whether this column has been filled.
        at_own_turn = max(strategy.left_at_own_turn, strategy.left_at_their_turn + size)
        at_their_turn = max(strategy.left_at_their_turn, strategy.left_at_own_turn + size)
    available = strategy.available & ~(sure_cells | never_reached)
    unpaired = strategy.unpaired & ~claim
    return Strategy(available, unpaired, strategy.claimed | claim, at_own_turn, at_their_turn)


@kernel
def _hardest_line(lines: Lines, claimable: Bits, unpaired_moves: Bits) -> tuple[Bits, int]:
    """Return the start and step of a line with few ways to refute it. With none, the start is 0."""
    hardest = lying_in(lines, FULL ^ claimable)
    if not are_none(without_two_of(hardest, unpaired_moves)):
        return NOTHING, 0
    if are_none(hardest):
        hardest = without_two_of(lines, claimable)
    if are_none(hardest):
        hardest = lines
    if hardest.horizontal != 0:
        return lowest_bit(hardest.horizontal), STRIDE
    if hardest.falling != 0:
        return lowest_bit(hardest.falling), STRIDE - 1
    return lowest_bit(hardest.rising), STRIDE + 1


@kernel
def _allows_a_vertical_line(strategy: Strategy) -> bool:
    """Of two unpaired cells, one on top of the other, the attacker never gets both."""
    upper_cells = strategy.unpaired & (strategy.unpaired << 1)
    # A line may also start on an upper cell. Only a line of two then holds no whole pair.
    return INAROW < 3 or line_starts(strategy.available & ~upper_cells, 1) != 0

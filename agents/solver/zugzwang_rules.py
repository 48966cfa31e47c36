"""Bound the score without a search, by Victor Allis's rules for a player who only replies.

The defender has just moved. From now on it answers each stone of the attacker by playing on top
of it. That makes it sure of the top row and every second row below (claimeven). With O defending:

    row 6   o o o o o o o      o  O is sure of this cell.
    row 5   . . . . . . .      .  X may get this cell.
    row 4   o o o o o o o      ?  This cell is loose: it is on one of O's rows, but is playable.
    row 3   . . . . . . .         O answers one loose cell with another (baseinverse), so
    row 2   o o ? O ? o o         either side may get it.
    row 1   . . X X O . .

If X's stones and the cells that X may get hold no line, O cannot lose. Here they hold many, as on
row 3, so the rule says nothing yet. It settles many positions later in the game.

- A threat of O's on a cell that O is sure of ends the game when that column gets there. So the
  cells above do not count, and O's win comes by a known move at the latest (aftereven).
- A threat of O's on one of X's rows is an odd threat. O can swap the owners of that column's rows,
  since the game ends there before the column is full. O must never run out of replies, so the
  number of swapped columns must be odd if the number of empty cells is, and else even.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import from_lowest_up, line_starts, playable, whole_columns
from connectx.agents.kernels.board_constants import BOTTOM, FULL, REPLY_ROWS, ROWS, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, popcount
from connectx.agents.solver.transposition_table import UNBOUNDED


@kernel
def _lines(attacker: Bits, defender: Bits, step: int) -> tuple[Bits, Bits]:
    """Return the starts of each side's lines in one direction: (the attacker's, the defender's).

    An attacker's line that lies right above one of the defender's would be completed too late.
    """
    defender_lines = line_starts(defender, step)
    attacker_lines = line_starts(attacker, step) & ~from_lowest_up(defender_lines)
    return attacker_lines, defender_lines


@kernel
def _columns_to_swap(odd_threats: Bits, empty: int) -> Bits:
    """Return columns that hold `odd_threats`: as many as can be, with the parity of `empty`."""
    bottom_cells = whole_columns(odd_threats) & BOTTOM
    if (popcount(bottom_cells) ^ empty) & 1:
        bottom_cells &= bottom_cells - 1  # Clears the lowest bit.
    return (bottom_cells << ROWS) - bottom_cells


@kernel
def zugzwang_bound(defender: Bits, occupied: Bits, threats: Bits, empty: int) -> tuple[int, Bits]:
    """Return a lower bound on the defender's score, and the starts of the attacker's lines.

    `threats` are the defender's, and `empty` is the number of empty cells. The bound is -UNBOUNDED
    if the rules do not apply. There are no branches here, so that it can run in SIMD lanes.
    """
    moves = playable(occupied)
    swapped_columns = _columns_to_swap(threats & ~REPLY_ROWS & ~moves, empty)
    sure_cells = (REPLY_ROWS ^ swapped_columns) & ~(occupied | moves)
    never_reached = from_lowest_up(threats & sure_cells)
    defender_cells = (defender | sure_cells) & FULL
    attacker_cells = FULL & ~(defender | sure_cells | never_reached)

    vertical = line_starts(attacker_cells, 1)
    horizontal, own_horizontal = _lines(attacker_cells, defender_cells, STRIDE)
    falling, own_falling = _lines(attacker_cells, defender_cells, STRIDE - 1)
    rising, own_rising = _lines(attacker_cells, defender_cells, STRIDE + 1)
    attacker_lines = horizontal | falling | rising | vertical
    defender_lines = own_horizontal | own_falling | own_rising

    # The attacker can fill all else first, but only one of the cells just under those threats.
    # So each such column counts one more cell, for which its spare bit stands.
    top_cells = never_reached & (BOTTOM << (ROWS - 1))
    cells_left_empty = popcount(never_reached | (top_cells << 1))
    win_by_last_stone = int(defender_lines != 0)
    bound = max(cells_left_empty >> 1, win_by_last_stone)

    can_always_reply = ((empty & 1) == 0) | (swapped_columns != 0)
    rules_apply = (attacker_lines == 0) & can_always_reply
    return (bound if rules_apply else -UNBOUNDED), attacker_lines

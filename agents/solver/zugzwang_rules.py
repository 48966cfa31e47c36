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
- All this needs an even number of empty cells. With an odd number, O needs a threat on one of X's
  rows (an odd threat). In that column the rows change owners, and the game ends there before O
  runs out of replies.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import from_lowest_up, line_starts, playable, whole_columns
from connectx.agents.kernels.board_constants import BOTTOM, FULL, NOTHING, REPLY_ROWS, ROWS, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, lowest_bit, popcount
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
def zugzwang_bound(defender: Bits, occupied: Bits, threats: Bits, empty: int) -> tuple[int, Bits]:
    """Return a lower bound on the defender's score, and the starts of the attacker's lines.

    `threats` are the defender's, and `empty` is the number of empty cells. The bound is -UNBOUNDED
    if the rules do not apply. There are no branches here, so that it can run in SIMD lanes.
    """
    moves = playable(occupied)
    odd_threats = threats & ~REPLY_ROWS & ~moves if empty & 1 else NOTHING
    swapped_column = whole_columns(lowest_bit(odd_threats))
    sure_cells = (REPLY_ROWS ^ swapped_column) & ~(occupied | moves)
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

    can_always_reply = ((empty & 1) == 0) | (swapped_column != 0)
    rules_apply = (attacker_lines == 0) & can_always_reply
    return (bound if rules_apply else -UNBOUNDED), attacker_lines

"""A bound on the score without search, from a strategy that answers every move.

The defender has just moved. From now on it replies on top of each stone of the attacker, and so
is sure of the top row and every second row below (Allis's claimeven). A column whose next cell is
on such a row has a loose cell. Loose cells are answered by each other (baseinverse), so either
side may get them. That needs an even number of empty cells. With an odd number, the defender
needs a threat on one of the attacker's rows: in that column the rows swap owners, and the game
ends there before the attacker runs it out of replies (an odd threat).

If the cells left to the attacker hold no line, the defender cannot lose. A threat on a cell that
it is sure of stops the column there, and tells how late its own win can come (aftereven).
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import from_lowest_up, line_starts, playable, whole_columns
from connectx.agents.kernels.board_constants import BOTTOM, FULL, NOTHING, REPLY_ROWS, ROWS, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, lowest_bit, popcount
from connectx.agents.solver.transposition_table import UNBOUNDED


@kernel
def _lines(attacker: Bits, defender: Bits, step: int) -> tuple[Bits, Bits]:
    """The starts of each side's lines. An attack right above a defence would come too late."""
    defences = line_starts(defender, step)
    return line_starts(attacker, step) & ~from_lowest_up(defences), defences


@kernel
def follow_up(defender: Bits, occupied: Bits, threats: Bits, empty: int) -> tuple[int, Bits]:
    """A lower bound on the defender's score, and the starts of the lines left to the attacker."""
    moves = playable(occupied)
    odd_threats = threats & ~REPLY_ROWS & ~moves if empty & 1 else NOTHING
    swapped = whole_columns(lowest_bit(odd_threats))
    sure = (REPLY_ROWS ^ swapped) & ~(occupied | moves)
    unreachable = from_lowest_up(threats & sure)
    own, rest = (defender | sure) & FULL, FULL & ~(defender | sure | unreachable)
    flat, own_flat = _lines(rest, own, STRIDE)
    down, own_down = _lines(rest, own, STRIDE - 1)
    rise, own_rise = _lines(rest, own, STRIDE + 1)
    attacks = flat | down | rise | line_starts(rest, 1)
    defences = own_flat | own_down | own_rise
    # The attacker can fill all else first, but only one of the cells under the stops.
    spared = popcount(unreachable | (unreachable & BOTTOM << (ROWS - 1)) << 1)
    bound = max(spared >> 1, int(defences != 0))
    holds = (attacks == 0) & ((empty & 1 == 0) | (swapped != 0))
    return bound if holds else -UNBOUNDED, attacks

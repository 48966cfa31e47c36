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

from connectx.agents.kernels.bitboard import any_line_starts, from_lowest_up, playable
from connectx.agents.kernels.layout import BOTTOM, FULL, NOTHING, REPLY_ROWS, ROWS
from connectx.agents.kernels.primitives import Bits, lowest_bit, popcount
from connectx.agents.kernels.source import kernel
from connectx.agents.solver.table import UNBOUNDED


@kernel
def _column_of_first(cells: Bits) -> Bits:
    """The whole column that holds the lowest bit of `cells`."""
    cap = (lowest_bit(cells) + FULL) & BOTTOM << ROWS
    return cap - (cap >> ROWS)


@kernel
def follow_up(defender: Bits, occupied: Bits, threats: Bits, empty: int) -> tuple[int, int, int]:
    """A lower bound on the defender's score, and how many lines the strategy gives each side."""
    moves = playable(occupied)
    swapped = _column_of_first(threats & ~REPLY_ROWS & ~moves) if empty & 1 else NOTHING
    sure = (REPLY_ROWS ^ swapped) & ~(occupied | moves)
    stops = threats & sure
    unreachable = from_lowest_up(stops)
    attacks = popcount(any_line_starts(FULL & ~(defender | sure | unreachable)))
    defences = popcount(any_line_starts(defender | sure))
    # The attacker can fill all else first, but only one of the cells under the stops.
    spared = popcount(unreachable) + popcount(unreachable & BOTTOM << (ROWS - 1))
    bound = max(spared >> 1, min(defences, 1))
    holds = (attacks == 0) & ((empty & 1 == 0) | (swapped != 0))
    return bound if holds else -UNBOUNDED, attacks, defences

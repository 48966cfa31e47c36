"""The solver as other kernels call it: who wins after a move."""

from __future__ import annotations

from connectx.agents.kernels.bitboard import any_line_starts, playable, threats
from connectx.agents.kernels.board_constants import FULL
from connectx.agents.kernels.definition import routine
from connectx.agents.kernels.primitives import Bits, Ints
from connectx.agents.solver.search import INTERRUPTED, search
from connectx.agents.solver.transposition_table import NO_COLUMN


@routine
def outcome_of_move(table: Ints, work: Ints, mover: Bits, occupied: Bits, move: Bits) -> int:
    """1, 0 or -1 for the side that plays `move`; INTERRUPTED if `work` runs out of nodes."""
    if any_line_starts(mover | move) != 0:
        return 1
    replier, after = mover ^ occupied, occupied | move
    if after == FULL:
        return 0
    if threats(replier, after) & playable(after) != 0:
        return -1
    bound = search(table, work, replier, after, 1, NO_COLUMN)
    if bound == 0:
        bound = search(table, work, replier, after, 0, NO_COLUMN)
    return INTERRUPTED if bound == INTERRUPTED else int(bound < 0) - int(bound > 0)

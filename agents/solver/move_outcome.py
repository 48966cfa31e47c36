"""Let other kernels ask the solver who wins after a move, without returning to Python."""

from __future__ import annotations

from connectx.agents.kernels.bitboard import any_line_starts, playable, threats
from connectx.agents.kernels.board_constants import FULL
from connectx.agents.kernels.definition import routine
from connectx.agents.kernels.primitives import Bits, Ints
from connectx.agents.solver.search import INTERRUPTED, search


@routine
def outcome_of_move(table: Ints, work: Ints, mover: Bits, occupied: Bits, move: Bits) -> int:
    """Return 1, 0 or -1 for the side that plays `move`, or INTERRUPTED if it runs out of nodes.

    `table` and `work` come from `Solver.lend`.
    """
    if any_line_starts(mover | move) != 0:
        return 1
    opponent = mover ^ occupied
    after = occupied | move
    if after == FULL:
        return 0
    if (threats(opponent, after) & playable(after)) != 0:
        return -1

    # Does the opponent win? If it can at best draw, does it even do that?
    bound = search(table, work, opponent, after, 1)
    if bound == 0:
        bound = search(table, work, opponent, after, 0)
    if bound == INTERRUPTED:
        return INTERRUPTED
    if bound > 0:
        return -1
    return 1 if bound < 0 else 0

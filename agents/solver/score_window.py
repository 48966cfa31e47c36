"""Find a score by asking a series of yes-or-no questions.

`search` only answers "is the score at least this target?". `narrow_window` keeps a lower and an
upper bound, and asks about one target after another until the two meet. What each search learns
stays in the transposition table, so the later ones are cheap.
"""

from __future__ import annotations

from connectx.agents.kernels.board_constants import CELLS
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, popcount
from connectx.agents.solver.search import INTERRUPTED, search
from connectx.agents.solver.work_buffer import BEST_COLUMN, LOWER, PROVING_COLUMN, UPPER

# A win within a few moves is found far faster by asking for it than by asking for any win. So the
# first questions are about a win, and then a loss, in 4, 5, 6, 8, 10... moves after the next.
_FIRST_WIN = 4
_STEPS_OF_TWO_FROM = 6
# They stop at this score. From there on, it costs less to ask for any win.
_FAR_FROM_FULL = 7
# Once the score is known to be further than this from a draw, halving the range is quickest.
_BISECT_BEYOND = 5


@routine
def narrow_window(table: Ints, work: Ints, mover: Bits, occupied: Bits) -> int:
    """Bring LOWER and UPPER together. Return 0, or INTERRUPTED if the nodes run out first."""
    win_now = (CELLS - popcount(occupied) + 1) // 2
    while work[LOWER] < work[UPPER]:
        target = _next_target(work[LOWER], work[UPPER], win_now)
        bound = search(table, work, mover, occupied, target)
        if bound == INTERRUPTED:
            return INTERRUPTED
        if bound >= target:
            work[LOWER] = bound
            work[PROVING_COLUMN] = work[BEST_COLUMN]
        else:
            work[UPPER] = bound
    return 0


@kernel
def _next_target(lower: int, upper: int, win_now: int) -> int:
    """Choose the score to ask about: first quick wins and losses, then outwards from the draw."""
    for moves in range(_FIRST_WIN, win_now - 2):
        win = win_now - moves
        is_next_step = moves < _STEPS_OF_TWO_FROM or (moves & 1) == 0
        if is_next_step and win > _FAR_FROM_FULL:
            if lower < win <= upper:
                return win
            if lower <= -win < upper:
                return 1 - win
    is_far_from_a_draw = lower > _BISECT_BEYOND or upper < -_BISECT_BEYOND
    is_quick = max(lower, -upper) > win_now - _STEPS_OF_TWO_FROM
    if is_far_from_a_draw and not is_quick:
        return (lower + upper + 1) // 2
    return min(max(1, lower + 1), upper)

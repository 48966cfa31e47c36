"""Score a board with the heuristic of Kaggle's game AI course.

A window is `inarow` cells in a line. It earns points if one side fills it, or fills all of it but
one empty cell. The board's score is the sum over all windows. With X as the agent:

    X X X X   1,000,000        O O O O   -10,000
    X X . X           1        O . O O      -100
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import line_starts, near_line_starts
from connectx.agents.kernels.board_constants import FULL, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, popcount

OWN_LINE = 1_000_000
OWN_NEAR_LINE = 1
THEIR_NEAR_LINE = -100
THEIR_LINE = -10_000


@kernel
def _points(stones: Bits, others: Bits, step: int, for_line: int, for_near_line: int) -> int:
    """Add up one side's windows in one direction. Each is one bit, at its first cell."""
    lines = line_starts(stones, step)
    near_lines = near_line_starts(stones, FULL ^ others, step) ^ lines
    return for_line * popcount(lines) + for_near_line * popcount(near_lines)


@kernel
def board_score(weights: Ints, own: Bits, theirs: Bits, seat: int) -> int:
    """Return the sum of points over all windows, for the side whose stones are `own`.

    `weights` and `seat` are for the other heuristics, which can take this one's place.
    """
    score = 0
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):  # Up, right, and the two diagonals.
        score += _points(own, theirs, step, OWN_LINE, OWN_NEAR_LINE)
        score += _points(theirs, own, step, THEIR_LINE, THEIR_NEAR_LINE)
    return score

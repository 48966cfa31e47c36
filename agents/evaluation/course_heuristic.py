"""The board score of Kaggle's game AI course."""

from __future__ import annotations

from connectx.agents.kernels.bitboard import line_starts, near_line_starts
from connectx.agents.kernels.board_constants import FULL, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, popcount

# Points for each window of `inarow` cells: all one side's, or all but one empty cell.
OWN_LINE, OWN_NEAR_LINE, THEIR_NEAR_LINE, THEIR_LINE = 1_000_000, 1, -100, -10_000


@kernel
def _points(stones: Bits, others: Bits, step: int, for_line: int, for_near_line: int) -> int:
    lines = line_starts(stones, step)
    near_lines = near_line_starts(stones, FULL ^ others, step) ^ lines
    return for_line * popcount(lines) + for_near_line * popcount(near_lines)


@kernel
def board_score(weights: Ints, own: Bits, theirs: Bits, seat: int) -> int:
    """The sum of points over all windows, for the owner of `own`. It has no use for weights."""
    score = 0
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        score += _points(own, theirs, step, OWN_LINE, OWN_NEAR_LINE)
        score += _points(theirs, own, step, THEIR_LINE, THEIR_NEAR_LINE)
    return score

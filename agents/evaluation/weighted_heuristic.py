"""A board score from weights: for windows by their count of stones, columns, and threats.

The weights of one seat are a row: each of GROUPS in turn. Odd threats lie on rows 1, 3, 5 from the
bottom. On 7x6 they win games for the first player, and even ones for the second, so each seat has
a row of its own.
"""

from __future__ import annotations

import numpy as np

from connectx.agents.evaluation.course_heuristic import (
    OWN_LINE,
    OWN_NEAR_LINE,
    THEIR_LINE,
    THEIR_NEAR_LINE,
)
from connectx.agents.kernels.bitboard import in_column, line_starts, threats
from connectx.agents.kernels.board_constants import (
    COLUMNS,
    FULL,
    INAROW,
    NOTHING,
    REPLY_ROWS,
    ROWS,
    STRIDE,
)
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, buffer_of, popcount
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

GROUPS = ("own_windows", "their_windows", "own_threats", "their_threats", "columns")
MAX_INAROW, MAX_WEIGHT = 15, 1e9
# The kernel counts in thousandths of a point, so that ties are exact.
_UNIT = 1000


def course_weights(board: Board) -> dict[str, Array]:
    """Each group as [seat, weight]."""
    length = board.reach + 1
    own, theirs = np.zeros((2, 2, length + 1))
    own[:, -2:], theirs[:, -2:] = (OWN_NEAR_LINE, OWN_LINE), (THEIR_NEAR_LINE, THEIR_LINE)
    rest = np.zeros((2, 2)), np.zeros((2, 2)), np.zeros((2, board.columns))
    return dict(zip(GROUPS, (own[:, 1:], theirs[:, 1:], *rest), strict=True))


def weights_buffer(groups: dict[str, Array]) -> Ints:
    buffer: Ints = buffer_of(np.round(_UNIT * np.hstack([groups[name] for name in GROUPS])))
    return buffer


@kernel
def _window_points(weights: Ints, at: int, stones: Bits, others: Bits, step: int) -> int:
    """The stones of all windows are counted at once, in binary: a bitboard for each digit."""
    ones, twos, fours, eights = NOTHING, NOTHING, NOTHING, NOTHING
    for _ in range(INAROW):
        carry = ones & stones
        eights |= carry & twos & fours if INAROW >= 8 else NOTHING
        ones, twos, fours, stones = (
            ones ^ stones,
            twos ^ carry,
            fours ^ carry & twos,
            stones >> step,
        )
    points, starts = 0, line_starts(FULL ^ others, step)
    for count in range(1, INAROW + 1):
        low = (ones if count & 1 else ~ones) & (twos if count & 2 else ~twos)
        high = (fours if count & 4 else ~fours) & (eights if count & 8 else ~eights)
        points += weights[at + count - 1] * popcount(starts & low & high)
    return points


@kernel
def _threat_points(weights: Ints, at: int, stones: Bits, occupied: Bits) -> int:
    made, odd_rows = threats(stones, occupied), REPLY_ROWS if ROWS & 1 else FULL ^ REPLY_ROWS
    return weights[at] * popcount(made & odd_rows) + weights[at + 1] * popcount(made & ~odd_rows)


@kernel
def weighted_score(weights: Ints, own: Bits, theirs: Bits, seat: int) -> int:
    """For the owner of `own`, who sits in `seat`. A column counts own stones less theirs."""
    at, score = seat * (2 * INAROW + 4 + COLUMNS), 0
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        score += _window_points(weights, at, own, theirs, step)
        score += _window_points(weights, at + INAROW, theirs, own, step)
    at += 2 * INAROW
    score += _threat_points(weights, at, own, own | theirs)
    score += _threat_points(weights, at + 2, theirs, own | theirs)
    for column in range(COLUMNS):
        lead = popcount(in_column(own, column)) - popcount(in_column(theirs, column))
        score += weights[at + 4 + column] * lead
    return score

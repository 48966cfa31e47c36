"""Score a board as a weighted sum of its windows, its threats and its stones in each column.

`weighted_score` reads one flat buffer of weights. On 7x6, each seat's part of it is:

    own_windows    4 weights, for a window with 1, 2, 3 or 4 own stones and none of theirs
    their_windows  4, the same for the opponent
    own_threats    2, for a threat on an odd row (1, 3 or 5 from the bottom) and on an even row
    their_threats  2
    columns        7, for each own stone in that column, less each of theirs

Each seat has its own weights because odd threats win games for the first player, and even threats
for the second.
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
MAX_INAROW = 15  # A window's stones are counted with four binary digits.
MAX_WEIGHT = 1e9
# The kernel counts in thousandths of a point, so that ties are exact.
_UNITS_PER_POINT = 1000


def course_weights(board: Board) -> dict[str, Array]:
    """Return the weights that give the course's heuristic. Each group is [seat, weight]."""
    # These start at a count of 0 stones, which is then cut off.
    own = np.zeros((2, board.reach + 2))
    theirs = np.zeros((2, board.reach + 2))
    own[:, -2:] = (OWN_NEAR_LINE, OWN_LINE)
    theirs[:, -2:] = (THEIR_NEAR_LINE, THEIR_LINE)
    return {
        "own_windows": own[:, 1:],
        "their_windows": theirs[:, 1:],
        "own_threats": np.zeros((2, 2)),
        "their_threats": np.zeros((2, 2)),
        "columns": np.zeros((2, board.columns)),
    }


def weights_buffer(groups: dict[str, Array]) -> Ints:
    """Return the groups as the flat buffer that `weighted_score` reads."""
    by_seat = np.hstack([groups[name] for name in GROUPS])
    buffer: Ints = buffer_of(np.round(_UNITS_PER_POINT * by_seat))
    return buffer


@kernel
def _window_points(weights: Ints, first_weight: int, stones: Bits, others: Bits, step: int) -> int:
    """Add up one side's windows in one direction.

    The stones of all windows are counted at once, in binary. Each digit of the counts is a
    bitboard, with one bit for each window, at its first cell.
    """
    ones = NOTHING
    twos = NOTHING
    fours = NOTHING
    eights = NOTHING
    for _ in range(INAROW):
        carry = ones & stones
        if INAROW >= 8:
            eights |= carry & twos & fours
        fours ^= carry & twos
        twos ^= carry
        ones ^= stones
        stones >>= step

    open_windows = line_starts(FULL ^ others, step)
    points = 0
    for count in range(1, INAROW + 1):
        with_count = open_windows
        with_count &= ones if count & 1 else ~ones
        with_count &= twos if count & 2 else ~twos
        with_count &= fours if count & 4 else ~fours
        with_count &= eights if count & 8 else ~eights
        points += weights[first_weight + count - 1] * popcount(with_count)
    return points


@kernel
def _threat_points(weights: Ints, first_weight: int, stones: Bits, occupied: Bits) -> int:
    # REPLY_ROWS counts down from the top row, which is odd if the height is.
    odd_rows = REPLY_ROWS if ROWS & 1 else FULL ^ REPLY_ROWS
    own_threats = threats(stones, occupied)
    odd_points = weights[first_weight] * popcount(own_threats & odd_rows)
    even_points = weights[first_weight + 1] * popcount(own_threats & ~odd_rows)
    return odd_points + even_points


@kernel
def weighted_score(weights: Ints, own: Bits, theirs: Bits, seat: int) -> int:
    """Return the score for the side whose stones are `own`, and whose seat is `seat`."""
    window_weights = seat * (2 * INAROW + 4 + COLUMNS)
    threat_weights = window_weights + 2 * INAROW
    column_weights = threat_weights + 4
    score = 0
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):  # Up, right, and the two diagonals.
        score += _window_points(weights, window_weights, own, theirs, step)
        score += _window_points(weights, window_weights + INAROW, theirs, own, step)
    score += _threat_points(weights, threat_weights, own, own | theirs)
    score += _threat_points(weights, threat_weights + 2, theirs, own | theirs)
    for column in range(COLUMNS):
        lead = popcount(in_column(own, column)) - popcount(in_column(theirs, column))
        score += weights[column_weights + column] * lead
    return score

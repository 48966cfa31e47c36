"""The policy and value networks: two small ReLU networks over bit planes of the position.

They are small enough to run at every leaf of a search. Few inputs are on, and few units fire, so
each layer is a sum of the rows of its matrix that matter. In the flat buffer a layer is its bias
followed by its rows; a network is three layers; the policy comes first.
"""

from __future__ import annotations

import numpy as np

from connectx.agents.kernels.bitboard import (
    line_cells,
    line_starts,
    playable,
    started_line_starts,
    threats,
)
from connectx.agents.kernels.layout import BITS, FULL, NOTHING, STRIDE
from connectx.agents.kernels.primitives import Bits, Floats, add_row, buffer_of, lowest_index
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

POLICY, VALUE = 0, 1
# For each side: stones, threats, cells of started lines, and started lines in four directions.
_PLANES_A_SIDE = 7
PLANES = 2 * _PLANES_A_SIDE + 1  # Then the playable cells.
FIRST, SECOND, OUTPUTS = 192, 48, 16
MAX_COLUMNS = OUTPUTS
# The scratch buffer holds the three layers in a row.
LOGITS = FIRST + SECOND
SCRATCH = LOGITS + OUTPUTS


def layer_shapes(board: Board) -> list[tuple[int, int]]:
    """Each layer as a matrix whose first row is its bias."""
    return [(1 + PLANES * board.bits, FIRST), (1 + FIRST, SECOND), (1 + SECOND, OUTPUTS)]


def flatten(policy: list[Array], value: list[Array]) -> Floats:
    weights: Floats = buffer_of(np.concatenate([np.ravel(m) for m in policy + value]), np.float32)
    return weights


@kernel
def feed(weights: Floats, rows: int, out: Floats, plane: int, cells: Bits) -> None:
    """Add the first layer's row for each input that is on."""
    while cells != 0:
        add_row(out, 0, weights, rows + (plane * BITS + lowest_index(cells)) * FIRST, FIRST, 1.0)
        cells &= cells - 1


@kernel
def _feed_side(weights: Floats, rows: int, out: Floats, side: int, own: Bits, other: Bits) -> None:
    plane, promising = side * _PLANES_A_SIDE + 3, NOTHING
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        started = started_line_starts(own, line_starts(FULL ^ other, step), step)
        promising |= line_cells(started, step)
        feed(weights, rows, out, plane, started)
        plane += 1
    plane = side * _PLANES_A_SIDE
    for cells in (own, threats(own, own | other), promising & ~own):
        feed(weights, rows, out, plane, cells)
        plane += 1


@routine
def feed_position(weights: Floats, rows: int, out: Floats, mover: Bits, occupied: Bits) -> None:
    own, other = mover, mover ^ occupied
    for side in range(2):
        _feed_side(weights, rows, out, side, own, other)
        own, other = other, own
    feed(weights, rows, out, PLANES - 1, playable(occupied))


@routine
def forward(weights: Floats, out: Floats, network: int, mover: Bits, occupied: Bits) -> None:
    """Leave the outputs at LOGITS: one for each column, or one whose tanh is the mover's value."""
    size = (1 + PLANES * BITS) * FIRST + (1 + FIRST) * SECOND + (1 + SECOND) * OUTPUTS
    first = network * size
    second = first + (1 + PLANES * BITS) * FIRST
    third = second + (1 + FIRST) * SECOND
    for unit in range(SCRATCH):
        out[unit] = 0.0
    add_row(out, 0, weights, first, FIRST, 1.0)
    feed_position(weights, first + FIRST, out, mover, occupied)
    add_row(out, FIRST, weights, second, SECOND, 1.0)
    for unit in range(FIRST):
        if out[unit] > 0:
            add_row(out, FIRST, weights, second + (1 + unit) * SECOND, SECOND, out[unit])
    add_row(out, LOGITS, weights, third, OUTPUTS, 1.0)
    for unit in range(SECOND):
        add_row(
            out, LOGITS, weights, third + (1 + unit) * OUTPUTS, OUTPUTS, max(out[FIRST + unit], 0)
        )

"""Run the network, which judges a move by the position that it leads to.

    inputs -> trunk (WIDTH) -> second (one for each seat) -> third -> heads: a logit and a value

Each layer is a matrix whose first row is its bias, with a ReLU between layers. Few inputs are
active and few units fire, so a layer is computed as the sum of only the rows that matter. The
policy is a softmax over the logits of all moves, so every column shares the same weights.

Kernels hold no arrays, only flat buffers. `weights` has the layers in the order of LAYERS, and
`scratch` has the units:

    | heads | third | second | trunk | trunk before the move | columns' logits | columns' values |
"""

from __future__ import annotations

import math

import numpy as np

from connectx.agents.alphago.features import input_count, list_changes, list_inputs
from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.board_constants import COLUMNS, FULL
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Floats,
    Int32s,
    add_listed_rows,
    add_row,
    apply_layer,
    buffer_of,
    popcount,
)
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

LAYERS = ("second", "third", "heads", "trunk")
# The number of units in each layer.
WIDTH = 256  # A model may override this.
MAX_WIDTH = 1024
SECOND = 64
THIRD = 32
HEADS = 8  # Only two are used, but eight fill a SIMD register.

# The places in `scratch`.
LOGIT = 0
VALUE = 1
_THIRD_AT = HEADS
_SECOND_AT = _THIRD_AT + THIRD
_TRUNK_AT = _SECOND_AT + SECOND
_TRUNK_BEFORE_AT = _TRUNK_AT + MAX_WIDTH
MOVES_AT = _TRUNK_BEFORE_AT + MAX_WIDTH

NO_MOVE = -1e20  # The logit of a column that is not to be played.
_WINNING_LOGIT = 30.0


def scratch_size(board: Board) -> int:
    """Return the length of the `scratch` buffer."""
    return MOVES_AT + 2 * board.columns


def layer_shapes(board: Board, width: int) -> list[tuple[int, ...]]:
    """Return the shape of each layer's weights, in the order of LAYERS."""
    return [
        (2, 1 + width, SECOND),
        (1 + SECOND, THIRD),
        (1 + THIRD, HEADS),
        (1 + input_count(board), width),
    ]


def flatten(layers: list[Array]) -> Floats:
    """Return the layers as one flat buffer of weights."""
    weights: Floats = buffer_of(np.concatenate([np.ravel(layer) for layer in layers]), np.float32)
    return weights


@kernel
def clear(buffer: Floats, start: int, count: int) -> None:
    """Set `count` items to zero, from `start` on."""
    for unit in range(count):
        buffer[start + unit] = 0.0


@kernel
def _add_inputs(weights: Floats, scratch: Floats, units: int, inputs: Int32s, count: int) -> None:
    """Add the trunk's row for each listed input to the units that start at `units`."""
    trunk_weights = 2 * (1 + WIDTH) * SECOND + (1 + SECOND) * THIRD + (1 + THIRD) * HEADS
    add_listed_rows(scratch, units, weights, trunk_weights, WIDTH, inputs, 0, count)


@kernel
def _layers_after_trunk(weights: Floats, scratch: Floats, mover: Bits, occupied: Bits) -> None:
    seat = popcount(occupied) & 1
    second_weights = seat * (1 + WIDTH) * SECOND
    third_weights = 2 * (1 + WIDTH) * SECOND
    head_weights = third_weights + (1 + SECOND) * THIRD
    apply_layer(scratch, _SECOND_AT, weights, second_weights, SECOND, _TRUNK_AT, WIDTH)
    apply_layer(scratch, _THIRD_AT, weights, third_weights, THIRD, _SECOND_AT, SECOND)
    apply_layer(scratch, 0, weights, head_weights, HEADS, _THIRD_AT, THIRD)
    scratch[VALUE] = math.tanh(scratch[VALUE])
    # The end of a game follows from the rules, and needs no learning.
    if any_line_starts(mover ^ occupied) != 0:
        scratch[LOGIT] = _WINNING_LOGIT
        scratch[VALUE] = 1.0
    elif occupied == FULL:
        scratch[VALUE] = 0.0


@routine
def forward(weights: Floats, scratch: Floats, inputs: Int32s, mover: Bits, occupied: Bits) -> None:
    """Evaluate one position for the side that has just moved, into LOGIT and VALUE of `scratch`.

    `inputs` is room for the list of active inputs.
    """
    clear(scratch, _TRUNK_AT, WIDTH)
    count = list_inputs(inputs, 0, mover, occupied)
    _add_inputs(weights, scratch, _TRUNK_AT, inputs, count)
    _layers_after_trunk(weights, scratch, mover, occupied)


@routine
def evaluate_moves(
    weights: Floats, scratch: Floats, inputs: Int32s, mover: Bits, occupied: Bits, moves: Bits
) -> None:
    """Write a logit for each column from MOVES_AT on, and then a value for each, for the mover.

    A column that is not in `moves` gets NO_MOVE. The trunk is computed once for the position, and
    each move then adds only the inputs that it changes.
    """
    clear(scratch, _TRUNK_BEFORE_AT, WIDTH)
    count = list_inputs(inputs, 0, mover, occupied)
    _add_inputs(weights, scratch, _TRUNK_BEFORE_AT, inputs, count)
    for column in range(COLUMNS):
        move = in_column(moves & playable(occupied), column)
        scratch[LOGIT] = NO_MOVE
        scratch[VALUE] = -1.0
        if move != 0:
            clear(scratch, _TRUNK_AT, WIDTH)
            add_row(scratch, _TRUNK_AT, scratch, _TRUNK_BEFORE_AT, WIDTH, 1.0)
            count = list_changes(inputs, 0, mover, occupied, move)
            _add_inputs(weights, scratch, _TRUNK_AT, inputs, count)
            _layers_after_trunk(weights, scratch, mover ^ occupied, occupied | move)
        scratch[MOVES_AT + column] = scratch[LOGIT]
        scratch[MOVES_AT + COLUMNS + column] = scratch[VALUE]

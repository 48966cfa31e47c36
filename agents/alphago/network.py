"""One trunk with two heads, which judges a move by the position that it leads to.

    inputs -> WIDTH -> SECOND, one for each seat -> THIRD -> the move's logit, and its value

The policy is a softmax over the logits of all moves, so every column shares the same weights. Few
inputs are on, and few units fire, so each layer is a sum of the rows of its matrix that matter. In
the flat buffer a layer is its bias followed by its rows; the trunk comes last.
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
    Shorts,
    add_listed_rows,
    add_row,
    apply_layer,
    buffer_of,
    popcount,
)
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

WIDTH = 256  # A model may have another.
SECOND, THIRD, HEADS = 64, 32, 8  # Two of the heads are used; eight make a whole SIMD register.
LOGIT, VALUE = 0, 1
LAYERS = ("second", "third", "heads", "trunk")
# The scratch buffer holds the layers, from the last to the first; the trunk before the move; and a
# logit and a value for each column.
_THIRD_AT, _SECOND_AT, _TRUNK_AT = HEADS, HEADS + THIRD, HEADS + THIRD + SECOND
MAX_WIDTH = 1024
_BEFORE_AT, MOVES_AT = _TRUNK_AT + MAX_WIDTH, _TRUNK_AT + 2 * MAX_WIDTH
NO_MOVE = -1e20


def scratch_size(board: Board) -> int:
    return MOVES_AT + 2 * board.columns


def layer_shapes(board: Board, width: int) -> list[tuple[int, ...]]:
    """In the order of LAYERS. Each is a matrix whose first row is its bias."""
    trunk = 1 + input_count(board), width
    return [(2, 1 + width, SECOND), (1 + SECOND, THIRD), (1 + THIRD, HEADS), trunk]


def flatten(layers: list[Array]) -> Floats:
    weights: Floats = buffer_of(np.concatenate([np.ravel(layer) for layer in layers]), np.float32)
    return weights


@kernel
def clear(out: Floats, at: int, count: int) -> None:
    for unit in range(count):
        out[at + unit] = 0.0


@kernel
def _add_to_trunk(weights: Floats, out: Floats, at: int, on: Shorts, count: int) -> None:
    trunk = 2 * (1 + WIDTH) * SECOND + (1 + SECOND) * THIRD + (1 + THIRD) * HEADS
    add_listed_rows(out, at, weights, trunk, WIDTH, on, 0, count)


@kernel
def _after_trunk(weights: Floats, out: Floats, mover: Bits, occupied: Bits) -> None:
    second = (popcount(occupied) & 1) * (1 + WIDTH) * SECOND
    third = 2 * (1 + WIDTH) * SECOND
    apply_layer(out, _SECOND_AT, weights, second, SECOND, _TRUNK_AT, WIDTH)
    apply_layer(out, _THIRD_AT, weights, third, THIRD, _SECOND_AT, SECOND)
    apply_layer(out, 0, weights, third + (1 + SECOND) * THIRD, HEADS, _THIRD_AT, THIRD)
    out[VALUE] = math.tanh(out[VALUE])
    if any_line_starts(mover ^ occupied) != 0:
        out[LOGIT], out[VALUE] = 30.0, 1.0  # The rules need no learning.
    elif occupied == FULL:
        out[VALUE] = 0.0


@routine
def forward(weights: Floats, out: Floats, on: Shorts, mover: Bits, occupied: Bits) -> None:
    """Leave LOGIT and VALUE in `out`, for the side that has just moved. `on` is scratch too."""
    clear(out, _TRUNK_AT, WIDTH)
    _add_to_trunk(weights, out, _TRUNK_AT, on, list_inputs(on, 0, mover, occupied))
    _after_trunk(weights, out, mover, occupied)


@routine
def judge_moves(
    weights: Floats, out: Floats, on: Shorts, mover: Bits, occupied: Bits, moves: Bits
) -> None:
    """From MOVES_AT: a logit for each column, NO_MOVE unless it is in `moves`; then the values."""
    clear(out, _BEFORE_AT, WIDTH)
    _add_to_trunk(weights, out, _BEFORE_AT, on, list_inputs(on, 0, mover, occupied))
    for column in range(COLUMNS):
        move = in_column(moves & playable(occupied), column)
        out[LOGIT], out[VALUE] = NO_MOVE, -1.0
        if move != 0:
            clear(out, _TRUNK_AT, WIDTH)
            add_row(out, _TRUNK_AT, out, _BEFORE_AT, WIDTH, 1.0)
            changes = list_changes(on, 0, mover, occupied, move)
            _add_to_trunk(weights, out, _TRUNK_AT, on, changes)
            _after_trunk(weights, out, mover ^ occupied, occupied | move)
        out[MOVES_AT + column], out[MOVES_AT + COLUMNS + column] = out[LOGIT], out[VALUE]

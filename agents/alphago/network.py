"""One trunk with two heads, which judges a move by the position that it leads to.

    inputs -> WIDTH -> SECOND, one for each seat -> THIRD -> the move's logit, and its value

The policy is a softmax over the logits of all moves, so every column shares the same weights. Few
inputs are on, and few units fire, so each layer is a sum of the rows of its matrix that matter. In
the flat buffer a layer is its bias followed by its rows; the trunk comes last.
"""

from __future__ import annotations

import math

import numpy as np

from connectx.agents.alphago.inputs import input_count, list_inputs
from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.layout import COLUMNS, FULL
from connectx.agents.kernels.primitives import Bits, Floats, Shorts, add_row, buffer_of, popcount
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

WIDTH = 256  # A model may have another.
SECOND, THIRD, HEADS = 64, 32, 8  # Two of the heads are used; eight make a whole SIMD register.
LOGIT, VALUE = 0, 1
LAYERS = ("second", "third", "heads", "trunk")
# The scratch buffer holds the layers, from the last to the first, then a logit and value a column.
_THIRD_AT, _SECOND_AT, _TRUNK_AT = HEADS, HEADS + THIRD, HEADS + THIRD + SECOND
MAX_WIDTH = 1024
MOVES_AT = _TRUNK_AT + MAX_WIDTH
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
def sum_rows(
    out: Floats, at: int, weights: Floats, trunk: int, on: Shorts, start: int, stop: int
) -> None:
    """The trunk before its ReLU: its bias, and the row of each input in on[start:stop]."""
    for unit in range(WIDTH):
        out[at + unit] = weights[trunk + unit]
    for index in range(start, stop):
        add_row(out, at, weights, trunk + (1 + on[index]) * WIDTH, WIDTH, 1.0)


@kernel
def _firing(on: Shorts, out: Floats, at: int, count: int) -> int:
    """List the units above zero, with no branch for the processor to guess at."""
    firing = 0
    for unit in range(count):
        on[firing] = unit
        firing += out[at + unit] > 0
    return firing


@routine
def forward(weights: Floats, out: Floats, on: Shorts, mover: Bits, occupied: Bits) -> None:
    """Leave LOGIT and VALUE in `out`, for the side that has just moved. `on` is scratch too."""
    second = (popcount(occupied) & 1) * (1 + WIDTH) * SECOND
    third = 2 * (1 + WIDTH) * SECOND
    heads = third + (1 + SECOND) * THIRD
    count = list_inputs(on, 0, mover, occupied)
    sum_rows(out, _TRUNK_AT, weights, heads + (1 + THIRD) * HEADS, on, 0, count)
    for unit in range(_TRUNK_AT):
        out[unit] = 0.0
    add_row(out, _SECOND_AT, weights, second, SECOND, 1.0)
    for index in range(_firing(on, out, _TRUNK_AT, WIDTH)):
        row = second + (1 + on[index]) * SECOND
        add_row(out, _SECOND_AT, weights, row, SECOND, out[_TRUNK_AT + on[index]])
    add_row(out, _THIRD_AT, weights, third, THIRD, 1.0)
    for index in range(_firing(on, out, _SECOND_AT, SECOND)):
        row = third + (1 + on[index]) * THIRD
        add_row(out, _THIRD_AT, weights, row, THIRD, out[_SECOND_AT + on[index]])
    add_row(out, 0, weights, heads, HEADS, 1.0)
    for index in range(_firing(on, out, _THIRD_AT, THIRD)):
        add_row(out, 0, weights, heads + (1 + on[index]) * HEADS, HEADS, out[_THIRD_AT + on[index]])
    out[VALUE] = math.tanh(out[VALUE])
    if any_line_starts(mover ^ occupied) != 0:
        out[LOGIT], out[VALUE] = 30.0, 1.0  # The rules need no learning.
    elif occupied == FULL:
        out[VALUE] = 0.0


@routine
def judge_moves(
    weights: Floats, out: Floats, on: Shorts, mover: Bits, occupied: Bits, moves: Bits
) -> None:
    """From MOVES_AT: a logit for each column, NO_MOVE unless it is in `moves`; then the values."""
    for column in range(COLUMNS):
        move = in_column(moves & playable(occupied), column)
        out[LOGIT], out[VALUE] = NO_MOVE, -1.0
        if move != 0:
            forward(weights, out, on, mover ^ occupied, occupied | move)
        out[MOVES_AT + column], out[MOVES_AT + COLUMNS + column] = out[LOGIT], out[VALUE]

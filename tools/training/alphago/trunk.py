"""Compute the network's first layer, the trunk, and its gradient, for training.

Few of the inputs are on, so the layer's output is a sum of a few rows of its weights. Kernels do
that far faster than JAX's dense product. A position's active inputs are summed once, and each of
its moves then adds only the inputs that it changes.

So each position has one list of inputs, followed by one list for each column. The lists lie end to
end in one buffer: list n is `inputs[bounds[n]:bounds[n + 1]]`. A negative entry is an input that a
move turns off. `networks` uses all this through `Trunk.forward` and `Trunk.backward`.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from connectx.agents.alphago.features import list_changes, list_inputs, longest_list
from connectx.agents.alphago.network import WIDTH, clear
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.bitboard_buffers import load_bits, words_per_board
from connectx.agents.kernels.board_constants import COLUMNS, FIRST_COLUMN, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Floats,
    Int32s,
    Ints,
    add_listed_rows,
    add_row,
    buffer_of,
    zeros,
)
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

# The kinds of move.
FULL_COLUMN = 0
OPEN = 1
WINS = 2


class Trunk:
    """The buffers for batches of up to `batch_size`. `shape` is (inputs, units)."""

    def __init__(self, board: Board, shape: tuple[int, ...], batch_size: int) -> None:
        input_count, width = shape
        move_count = batch_size * board.columns
        list_count = batch_size + move_count
        self._columns = board.columns
        self._width = width
        self._forward = accelerate(_forward, board, WIDTH=width).wait().run
        self._backward = accelerate(_backward, board, WIDTH=width).wait().run
        self._sums = zeros(move_count * width, np.float32)
        self._move_kinds = zeros(move_count, np.int32)
        self._inputs = zeros(list_count * longest_list(board), np.int32)
        self._bounds = zeros(list_count + 1, np.int32)
        self._gradient = zeros(input_count * width, np.float32)

    def forward(self, weights: Array, positions: Array, is_mirrored: Array) -> tuple[Array, Array]:
        """Return the sums before the ReLU, [position, column, unit], and each move's kind.

        Where `is_mirrored` is 1, the network sees the mirror image, but the columns keep their
        order. The results are views of buffers that the next call overwrites.
        """
        count = len(positions)
        self._forward(
            self._sums,
            self._move_kinds,
            self._inputs,
            self._bounds,
            _flat(weights),
            buffer_of(positions),
            buffer_of(is_mirrored),
            count,
        )
        sums = np.asarray(self._sums).reshape(-1, self._columns, self._width)
        move_kinds = np.asarray(self._move_kinds).reshape(-1, self._columns)
        return sums[:count], move_kinds[:count]

    def backward(self, sums_gradient: Array) -> Array:
        """Return the gradient by the weights, given that by the sums of the last `forward`."""
        gradient = np.asarray(self._gradient)
        gradient[:] = 0
        # A position's own inputs feed the sums of all its moves.
        position_gradient = sums_gradient.sum(axis=1, keepdims=True)
        by_list = np.concatenate([position_gradient, sums_gradient], axis=1)
        list_count = len(sums_gradient) * (self._columns + 1)
        self._backward(self._gradient, _flat(by_list), self._inputs, self._bounds, list_count)
        return gradient.reshape(-1, self._width)


def _flat(array: Array) -> Floats:
    return cast(Floats, np.asarray(array).reshape(-1).data)


@kernel
def _mirrored(bits: Bits) -> Bits:
    image = NOTHING
    for column in range(COLUMNS):
        column_bits = (bits >> (column * STRIDE)) & FIRST_COLUMN
        image = (image << STRIDE) | column_bits
    return image


@routine
def _forward(  # noqa: PLR0917
    sums: Floats,
    move_kinds: Int32s,
    inputs: Int32s,
    bounds: Int32s,
    weights: Floats,
    positions: Ints,
    is_mirrored: Ints,
    count: int,
) -> None:
    """Fill a row of `sums` for each move of each position, and keep the lists of inputs."""
    for index in range(count):
        first_word = index * 2 * words_per_board()
        mover = load_bits(positions, first_word, 2)
        occupied = load_bits(positions, first_word + 1, 2)
        if is_mirrored[index]:
            mover = _mirrored(mover)
            occupied = _mirrored(occupied)

        # Sum the position's own inputs, and copy that to the row of each move.
        first_row = index * COLUMNS
        position_list = index * (COLUMNS + 1)
        start = bounds[position_list]
        stop = list_inputs(inputs, start, mover, occupied)
        bounds[position_list + 1] = stop
        clear(sums, first_row * WIDTH, COLUMNS * WIDTH)
        add_listed_rows(sums, first_row * WIDTH, weights, 0, WIDTH, inputs, start, stop)
        for column in range(1, COLUMNS):
            add_row(sums, (first_row + column) * WIDTH, sums, first_row * WIDTH, WIDTH, 1.0)

        # Add what each move changes.
        for column in range(COLUMNS):
            row = first_row + column
            seen_column = COLUMNS - 1 - column if is_mirrored[index] else column
            move = in_column(playable(occupied), seen_column)
            start = stop
            if move != 0:
                move_kinds[row] = WINS if any_line_starts(mover | move) != 0 else OPEN
                stop = list_changes(inputs, start, mover, occupied, move)
            else:
                move_kinds[row] = FULL_COLUMN
            move_list = position_list + 1 + column
            bounds[move_list + 1] = stop
            add_listed_rows(sums, row * WIDTH, weights, 0, WIDTH, inputs, start, stop)


@routine
def _backward(
    gradient: Floats, list_gradients: Floats, inputs: Int32s, bounds: Int32s, list_count: int
) -> None:
    """Add each list's gradient to the rows of `gradient` for the inputs that it names."""
    for number in range(list_count):
        for index in range(bounds[number], bounds[number + 1]):
            row = inputs[index]
            sign = -1.0 if row < 0 else 1.0
            add_row(gradient, abs(row) * WIDTH, list_gradients, number * WIDTH, WIDTH, sign)

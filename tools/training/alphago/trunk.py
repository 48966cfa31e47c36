"""The network's first layer in training. It is sparse, which kernels do far faster than JAX."""

from __future__ import annotations

from typing import cast

import numpy as np

from connectx.agents.alphago.inputs import list_inputs, most_inputs_on
from connectx.agents.alphago.network import WIDTH, sum_rows
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.layout import COLUMNS, FIRST_COLUMN, NOTHING, STRIDE
from connectx.agents.kernels.primitives import Bits, Floats, Ints, Shorts, add_row, buffer_of, zeros
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.kernels.storage import load_bits, words_a_board
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

FULL_COLUMN, OPEN, WINS = range(3)


@kernel
def _mirrored(bits: Bits) -> Bits:
    image = NOTHING
    for column in range(COLUMNS):
        image = image << STRIDE | bits >> column * STRIDE & FIRST_COLUMN
    return image


@routine
def _forward(
    out: Floats,
    kinds: Shorts,
    on: Shorts,
    ends: Shorts,
    trunk: Floats,
    positions: Ints,
    flips: Ints,
    count: int,
) -> None:
    """A row of `out` for each move of each position. Row n's inputs are on[ends[n]:ends[n + 1]]."""
    for index in range(count):
        at = index * 2 * words_a_board()
        mover, occupied = load_bits(positions, at, 2), load_bits(positions, at + 1, 2)
        for column in range(COLUMNS):
            row, move = index * COLUMNS + column, in_column(playable(occupied), column)
            replier, after = mover ^ occupied, occupied | move
            if flips[index]:
                replier, after = _mirrored(replier), _mirrored(after)
            ends[row + 1], kinds[row] = ends[row], FULL_COLUMN
            if move != 0:
                kinds[row] = WINS if any_line_starts(mover | move) != 0 else OPEN
                ends[row + 1] = list_inputs(on, ends[row], replier, after)
            sum_rows(out, row * WIDTH, trunk, 0, on, ends[row], ends[row + 1])


@routine
def _backward(gradient: Floats, slopes: Floats, on: Shorts, ends: Shorts, rows: int) -> None:
    for row in range(rows):
        add_row(gradient, 0, slopes, row * WIDTH, WIDTH, 1.0)
        for index in range(ends[row], ends[row + 1]):
            add_row(gradient, (1 + on[index]) * WIDTH, slopes, row * WIDTH, WIDTH, 1.0)


def _flat(array: Array) -> Floats:
    return cast(Floats, np.asarray(array).reshape(-1).data)


class Trunk:
    """For batches of up to `size` positions. `backward` is for the last one of `forward`."""

    def __init__(self, board: Board, shape: tuple[int, ...], size: int) -> None:
        self._columns, self._shape, rows = board.columns, shape, size * board.columns
        self._run = accelerate(_forward, board, WIDTH=shape[1]).wait().run
        self._spread = accelerate(_backward, board, WIDTH=shape[1]).wait().run
        self._out, self._kinds = zeros(rows * shape[1], np.float32), zeros(rows, np.int32)
        self._lists = zeros(rows * most_inputs_on(board), np.int32), zeros(rows + 1, np.int32)
        self._gradient = zeros(shape[0] * shape[1], np.float32)

    def forward(self, weights: Array, positions: Array, flips: Array) -> tuple[Array, Array]:
        """[position, column, unit] before the ReLU, and [position, column] of each move's kind."""
        count, inputs = len(positions), (buffer_of(positions), buffer_of(flips))
        self._run(self._out, self._kinds, *self._lists, _flat(weights), *inputs, count)
        out = np.asarray(self._out).reshape(-1, self._columns, self._shape[1])
        return out[:count], np.asarray(self._kinds).reshape(-1, self._columns)[:count]

    def backward(self, slopes: Array) -> Array:
        gradient = np.asarray(self._gradient)
        gradient[:] = 0
        self._spread(self._gradient, _flat(slopes), *self._lists, len(slopes) * self._columns)
        return gradient.reshape(self._shape)

"""The network's first layer in training. It is sparse, which kernels do far faster than JAX."""

from __future__ import annotations

from typing import cast

import numpy as np

from connectx.agents.alphago.features import list_changes, list_inputs, longest_list
from connectx.agents.alphago.network import WIDTH, clear
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.bitboard_buffers import load_bits, words_a_board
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
    kinds: Int32s,
    on: Int32s,
    ends: Int32s,
    trunk: Floats,
    positions: Ints,
    flips: Ints,
    count: int,
) -> None:
    """A row of `out` for each move of each position.

    Each position has a list, and then each of its moves. List n is on[ends[n]:ends[n + 1]].
    """
    for index in range(count):
        at, first, own = index * 2 * words_a_board(), index * COLUMNS, index * (COLUMNS + 1)
        mover, occupied = load_bits(positions, at, 2), load_bits(positions, at + 1, 2)
        if flips[index]:
            mover, occupied = _mirrored(mover), _mirrored(occupied)
        ends[own + 1] = list_inputs(on, ends[own], mover, occupied)
        clear(out, first * WIDTH, COLUMNS * WIDTH)
        add_listed_rows(out, first * WIDTH, trunk, 0, WIDTH, on, ends[own], ends[own + 1])
        for column in range(1, COLUMNS):
            add_row(out, (first + column) * WIDTH, out, first * WIDTH, WIDTH, 1.0)
        for column in range(COLUMNS):
            row, changes = first + column, own + 1 + column
            move = in_column(playable(occupied), COLUMNS - 1 - column if flips[index] else column)
            ends[changes + 1], kinds[row] = ends[changes], FULL_COLUMN
            if move != 0:
                kinds[row] = WINS if any_line_starts(mover | move) != 0 else OPEN
                ends[changes + 1] = list_changes(on, ends[changes], mover, occupied, move)
            add_listed_rows(out, row * WIDTH, trunk, 0, WIDTH, on, ends[changes], ends[changes + 1])


@routine
def _backward(gradient: Floats, slopes: Floats, on: Int32s, ends: Int32s, lists: int) -> None:
    for number in range(lists):
        for index in range(ends[number], ends[number + 1]):
            row = on[index]
            add_row(gradient, abs(row) * WIDTH, slopes, number * WIDTH, WIDTH, 1.0 - 2 * (row < 0))


def _flat(array: Array) -> Floats:
    return cast(Floats, np.asarray(array).reshape(-1).data)


class Trunk:
    """For batches of up to `size` positions. `backward` is for the last one of `forward`."""

    def __init__(self, board: Board, shape: tuple[int, ...], size: int) -> None:
        self._columns, self._shape, rows = board.columns, shape, size * board.columns
        self._run = accelerate(_forward, board, WIDTH=shape[1]).wait().run
        self._spread = accelerate(_backward, board, WIDTH=shape[1]).wait().run
        self._out, self._kinds = zeros(rows * shape[1], np.float32), zeros(rows, np.int32)
        lists = rows + size
        self._lists = zeros(lists * longest_list(board), np.int32), zeros(lists + 1, np.int32)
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
        by_list = np.concatenate([slopes.sum(axis=1, keepdims=True), slopes], axis=1)
        self._spread(
            self._gradient, _flat(by_list), *self._lists, len(slopes) * (self._columns + 1)
        )
        return gradient.reshape(self._shape)

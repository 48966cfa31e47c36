"""N-tuple features: a position's value is the sum of one weight from each of many small tables.

A tuple is a few cells. Each is out of reach (0), the last mover's (1), the other side's (2) or
playable (3), and together they spell a base-4 index into the tuple's table. Each tuple is also
read in mirror image, into the same table. The two seats have separate tables, since the rows on
which a threat pays depend on who began.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectx.agents.kernels.bitboard import in_column, playable
from connectx.agents.kernels.layout import COLUMNS
from connectx.agents.kernels.primitives import (
    Bits,
    Floats,
    Shorts,
    buffer_of,
    lowest_index,
    popcount,
    zeros,
)
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board


class Features(NamedTuple):
    weights: Floats  # [seat, tuple, index]
    starts: Shorts  # [seat, reading]: where the table of each reading begins.
    digits: Shorts  # [bit, reading]: the power of 4 that a cell has in a reading, or 0.
    indices: Shorts  # Room for one index a reading.
    readings: int  # Twice the number of tuples.


def features_of(board: Board, tuples: Array, weights: Array) -> Features:
    """`tuples` holds bit numbers, [tuple, cell]. `weights` is copied."""
    count, length = tuples.shape
    mirrored = (board.columns - 1 - tuples // board.stride) * board.stride + tuples % board.stride
    digits = np.zeros((board.bits, 2 * count), np.int32)
    for reading, bits in enumerate(np.concatenate([tuples, mirrored])):
        digits[bits, reading] = 4 ** np.arange(length)
    starts = np.tile(np.arange(2 * count).reshape(2, count) * 4**length, 2)
    buffers = buffer_of(starts, np.int32), buffer_of(digits, np.int32), zeros(2 * count, np.int32)
    return Features(buffer_of(weights, np.float32), *buffers, 2 * count)


@kernel
def add_cells(features: Features, indices: Shorts, at: int, cells: Bits, state: int) -> None:
    while cells != 0:
        row = lowest_index(cells) * features.readings
        for reading in range(features.readings):
            indices[at + reading] += state * features.digits[row + reading]
        cells &= cells - 1


@kernel
def read_position(features: Features, mover: Bits, occupied: Bits) -> None:
    """Set `indices` to the position before the mover's stone, as the mover's tables see it."""
    seat = popcount(occupied) & 1
    for reading in range(features.readings):
        features.indices[reading] = features.starts[seat * features.readings + reading]
    add_cells(features, features.indices, 0, mover, 1)
    add_cells(features, features.indices, 0, mover ^ occupied, 2)
    add_cells(features, features.indices, 0, playable(occupied), 3)


@kernel
def index_after(features: Features, reading: int, move: Bits) -> int:
    """The cell goes from 3 to 1, and the one above it from 0 to 3. Spare bits have no digit."""
    row = lowest_index(move) * features.readings + reading
    change = 3 * features.digits[row + features.readings] - 2 * features.digits[row]
    return features.indices[reading] + change


@kernel
def value_after(features: Features, move: Bits) -> float:
    """Q of the afterstate: the position that `read_position` read, with `move` played."""
    value = 0.0
    for reading in range(features.readings):
        value += features.weights[index_after(features, reading, move)]
    return value


@routine
def greedy_column(features: Features, mover: Bits, occupied: Bits) -> int:
    read_position(features, mover, occupied)
    best, best_column = -1e30, 0
    for column in range(COLUMNS):
        move = in_column(playable(occupied), column)
        if move != 0:
            value = value_after(features, move)
            if value > best:
                best, best_column = value, column
    return best_column

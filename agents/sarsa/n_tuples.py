"""N-tuple features: a position's value is the sum of one weight from each of many small tables.

A tuple is a few cells. Each is out of reach (0), the last mover's (1), the other side's (2) or
playable (3), and together they spell a base-4 index into the tuple's table. Each tuple is also
read in mirror image, into the same table. The two seats have separate tables, since the rows on
which a threat pays depend on who began.

A few cells cannot see the whole board, so a tuple may also hold tallies: counts from 0 to 3 of
each side's threats, by kind. They are numbered like cells, from one past the board's last bit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectx.agents.kernels.bitboard import (
    any_line_starts,
    from_lowest_up,
    in_column,
    playable,
    threats,
)
from connectx.agents.kernels.board_constants import BITS, COLUMNS, FULL, REPLY_ROWS
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Floats,
    Shorts,
    buffer_of,
    lowest_index,
    popcount,
    zeros,
)
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

# For each side: threats on the reply rows, on the other rows, and those that win by force; and the
# lines that it would complete if it got every empty cell on the rows of its seat.
TALLIES = 8


class Features(NamedTuple):
    weights: Floats  # [seat, tuple, index]
    starts: Shorts  # [seat, reading]: where the table of each reading begins.
    digits: Shorts  # [cell, reading]: the power of 4 that a cell has in a reading, or 0.
    indices: Shorts  # Room for one index a reading,
    after: Shorts  # and for the same after a move.
    readings: int  # Twice the number of tuples.


def tally_cells(board: Board) -> list[int]:
    return list(range(board.bits, board.bits + TALLIES))


def features_of(board: Board, tuples: Array, weights: Array) -> Features:
    """`tuples` holds bit numbers, [tuple, cell]. `weights` is copied."""
    count, length = tuples.shape
    mirrored = (board.columns - 1 - tuples // board.stride) * board.stride + tuples % board.stride
    mirrored = np.where(tuples < board.bits, mirrored, tuples)
    digits = np.zeros((board.bits + TALLIES, 2 * count), np.int32)
    for reading, bits in enumerate(np.concatenate([tuples, mirrored])):
        digits[bits, reading] = 4 ** np.arange(length)
    starts = np.tile(np.arange(2 * count).reshape(2, count) * 4**length, 2)
    tables = buffer_of(starts, np.int32), buffer_of(digits, np.int32)
    room = zeros(2 * count, np.int32), zeros(2 * count, np.int32)
    return Features(buffer_of(weights, np.float32), *tables, *room, 2 * count)


@kernel
def _add(features: Features, indices: Shorts, cell: int, state: int) -> None:
    for reading in range(features.readings):
        indices[reading] += state * features.digits[cell * features.readings + reading]


@kernel
def _add_cells(features: Features, cells: Bits, state: int) -> None:
    while cells != 0:
        _add(features, features.indices, lowest_index(cells), state)
        cells &= cells - 1


@kernel
def read_position(features: Features, mover: Bits, occupied: Bits) -> None:
    """Set `indices` to the position before the mover's stone, as the mover's tables see it."""
    seat = popcount(occupied) & 1
    for reading in range(features.readings):
        features.indices[reading] = features.starts[seat * features.readings + reading]
    _add_cells(features, mover, 1)
    _add_cells(features, mover ^ occupied, 2)
    _add_cells(features, playable(occupied), 3)


@kernel
def _add_tallies(
    features: Features,
    first: int,
    stones: Bits,
    own: Bits,
    theirs: Bits,
    occupied: Bits,
    rows: Bits,
) -> None:
    """`own` are the threats of `stones`. One counts only until the other side has one below it."""
    now, alive = playable(occupied), own & ~from_lowest_up(theirs << 1 & FULL)
    forcing = min(popcount(own & now), 2) if own & now != 0 else 3 * (alive & alive >> 1 != 0)
    lines = popcount(any_line_starts(stones | rows & ~occupied))
    waiting = popcount(alive & ~now & REPLY_ROWS), popcount(alive & ~now & ~REPLY_ROWS)
    counts = waiting[0], waiting[1], forcing, lines
    for kind in range(TALLIES // 2):
        if counts[kind] != 0:
            _add(features, features.after, first + kind, min(counts[kind], 3))


@kernel
def value_after(features: Features, mover: Bits, occupied: Bits, move: Bits) -> float:
    """Q of the afterstate of the position that `read_position` read. Sets `after`."""
    # The cell goes from 3 to 1, and the one above it from 0 to 3. Spare bits have no digit.
    row, digits = lowest_index(move) * features.readings, features.digits
    for reading in range(features.readings):
        change = 3 * digits[row + features.readings + reading] - 2 * digits[row + reading]
        features.after[reading] = features.indices[reading] + change
    own, theirs = threats(mover | move, occupied | move), threats(mover ^ occupied, occupied | move)
    rows, second = REPLY_ROWS if popcount(occupied) & 1 else FULL ^ REPLY_ROWS, BITS + TALLIES // 2
    _add_tallies(features, BITS, mover | move, own, theirs, occupied | move, rows)
    _add_tallies(features, second, mover ^ occupied, theirs, own, occupied | move, FULL ^ rows)
    value = 0.0
    for reading in range(features.readings):
        value += features.weights[features.after[reading]]
    return value


@routine
def greedy_column(features: Features, mover: Bits, occupied: Bits) -> int:
    read_position(features, mover, occupied)
    best, best_column = -1e30, 0
    for column in range(COLUMNS):
        move = in_column(playable(occupied), column)
        if move != 0:
            value = value_after(features, mover, occupied, move)
            if value > best:
                best, best_column = value, column
    return best_column

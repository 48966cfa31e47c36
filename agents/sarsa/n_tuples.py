"""Value a position with n-tuple features: the sum of one weight from each of many small tables.

A tuple is a fixed list of a few cells. Each cell is in one of four states, so together they spell
a base-4 number, which is the index into that tuple's table:

    cells    X  O  .  .      X has just moved, and only the third cell is playable
    states   1  2  3  0      index = 1 + 2 * 4 + 3 * 16 + 0 * 64 = 57

Each tuple is looked up twice in the same table: as it is, and in mirror image. The two seats have
separate tables, since the rows on which a threat pays depend on who began.

A few cells cannot see the whole board. So a tuple may also hold tallies, which are counts from 0
to 3 of each side's threats by kind. They are numbered like cells, from the board's last bit on.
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
    Int32s,
    buffer_of,
    lowest_index,
    popcount,
    zeros,
)
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

# The states of a cell. One that is empty and cannot be played yet is 0.
_OWN = 1
_THEIRS = 2
_PLAYABLE = 3
_TALLIES_PER_SIDE = 4  # See `_add_tallies`.
TALLIES = 2 * _TALLIES_PER_SIDE


class Features(NamedTuple):
    """The weights, and the buffers with which kernels find the active ones.

    Attributes:
        weights: All the tables, as [seat, tuple, index].
        table_starts: As [seat, look-up]: where in `weights` the table of each look-up begins.
        place_values: As [cell, look-up]: the power of 4 that a cell has there, or 0.
        indices: The active weight of each look-up, before the move.
        indices_after: The same, after the move.
        lookups: The number of look-ups, which is twice the number of tuples.
    """

    weights: Floats
    table_starts: Int32s
    place_values: Int32s
    indices: Int32s
    indices_after: Int32s
    lookups: int


def tally_cells(board: Board) -> list[int]:
    """Return the numbers by which a tuple names the tallies."""
    return list(range(board.bits, board.bits + TALLIES))


def features_of(board: Board, tuples: Array, weights: Array) -> Features:
    """Return the buffers for `tuples`, bit numbers as [tuple, cell], with a copy of `weights`."""
    count, length = tuples.shape
    lookups = 2 * count
    columns, rows = np.divmod(tuples, board.stride)
    mirrored_cells = (board.columns - 1 - columns) * board.stride + rows
    mirrored = np.where(tuples < board.bits, mirrored_cells, tuples)  # A tally has no mirror image.

    place_values = np.zeros((board.bits + TALLIES, lookups), np.int32)
    for lookup, cells in enumerate(np.concatenate([tuples, mirrored])):
        place_values[cells, lookup] = 4 ** np.arange(length)
    starts_by_seat = np.arange(2 * count).reshape(2, count) * 4**length
    table_starts = np.tile(starts_by_seat, 2)  # A mirror image reads the same table.
    return Features(
        weights=buffer_of(weights, np.float32),
        table_starts=buffer_of(table_starts, np.int32),
        place_values=buffer_of(place_values, np.int32),
        indices=zeros(lookups, np.int32),
        indices_after=zeros(lookups, np.int32),
        lookups=lookups,
    )


@routine
def _add_cell(features: Features, indices: Int32s, cell: int, state: int) -> None:
    """Add one cell's digit to the index of every look-up."""
    for lookup in range(features.lookups):
        indices[lookup] += state * features.place_values[cell * features.lookups + lookup]


@kernel
def _add_cells(features: Features, cells: Bits, state: int) -> None:
    while cells != 0:
        _add_cell(features, features.indices, lowest_index(cells), state)
        cells &= cells - 1  # Clears the lowest bit.


@routine
def read_position(features: Features, mover: Bits, occupied: Bits) -> None:
    """Set `indices` for the position before the mover's stone, in the mover's own tables."""
    seat = popcount(occupied) & 1
    for lookup in range(features.lookups):
        features.indices[lookup] = features.table_starts[seat * features.lookups + lookup]
    _add_cells(features, mover, _OWN)
    _add_cells(features, mover ^ occupied, _THEIRS)
    _add_cells(features, playable(occupied), _PLAYABLE)


@kernel
def _add_tallies(
    features: Features,
    first_tally: int,
    stones: Bits,
    own_threats: Bits,
    their_threats: Bits,
    occupied: Bits,
    own_rows: Bits,
) -> None:
    """Add one side's four tallies to `indices_after`."""
    playable_cells = playable(occupied)
    # A threat counts only until the other side has one below it.
    live = own_threats & ~from_lowest_up((their_threats << 1) & FULL)
    waiting = live & ~playable_cells
    immediate = own_threats & playable_cells
    forcing = 0
    if immediate != 0:
        forcing = min(popcount(immediate), 2)
    elif (live & (live >> 1)) != 0:  # Two threats, one on top of the other, win by force.
        forcing = 3
    # These lines would be complete if it got every empty cell on the rows of its seat.
    zugzwang_lines = any_line_starts(stones | (own_rows & ~occupied))
    counts = (
        popcount(waiting & REPLY_ROWS),
        popcount(waiting & ~REPLY_ROWS),
        forcing,
        popcount(zugzwang_lines),
    )
    for kind in range(_TALLIES_PER_SIDE):
        if counts[kind] != 0:
            _add_cell(features, features.indices_after, first_tally + kind, min(counts[kind], 3))


@routine
def value_after(features: Features, mover: Bits, occupied: Bits, move: Bits) -> float:
    """Return Q of the afterstate of `move`, and set `indices_after`. Call `read_position` first."""
    # Only two cells change: the move's, and the one above it. A spare bit has no place value.
    cell = lowest_index(move) * features.lookups
    cell_above = cell + features.lookups
    for lookup in range(features.lookups):
        change = (_OWN - _PLAYABLE) * features.place_values[cell + lookup]
        change += _PLAYABLE * features.place_values[cell_above + lookup]
        features.indices_after[lookup] = features.indices[lookup] + change

    own = mover | move
    theirs = mover ^ occupied
    after = occupied | move
    own_threats = threats(own, after)
    their_threats = threats(theirs, after)
    own_rows = REPLY_ROWS if popcount(occupied) & 1 else FULL ^ REPLY_ROWS
    their_tallies = BITS + _TALLIES_PER_SIDE
    _add_tallies(features, BITS, own, own_threats, their_threats, after, own_rows)
    _add_tallies(
        features, their_tallies, theirs, their_threats, own_threats, after, FULL ^ own_rows
    )

    value = 0.0
    for lookup in range(features.lookups):
        value += features.weights[features.indices_after[lookup]]
    return value


@routine
def greedy_column(features: Features, mover: Bits, occupied: Bits) -> int:
    """Return the column whose afterstate has the highest value."""
    read_position(features, mover, occupied)
    best_value = -1e30
    best_column = 0
    for column in range(COLUMNS):
        move = in_column(playable(occupied), column)
        if move != 0:
            value = value_after(features, mover, occupied, move)
            if value > best_value:
                best_value = value
                best_column = column
    return best_column

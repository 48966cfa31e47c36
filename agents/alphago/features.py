"""List the network's inputs for a position.

Every input is 0 or 1, and few are 1. So a position is given as a list of its active inputs, each
as the number of its row in the first layer's matrix. The rows are:

    0       The bias, which is always active.
    then    13 planes, with an input for each cell: the playable cells, and 6 planes for each seat.
    then    For each window and seat, an input for each pattern of that seat's stones in the
            window. It is active only if the window has no stone of the other seat.

Stones are told apart by seat, and not by who is to move, since the seat decides on which rows a
threat pays.

`list_inputs` writes the whole list. A move changes few inputs, so `list_changes` writes only
those, with a negative number for an input that is no longer active. All these kernels write to
`out` from the index `end` on, and return the new end of the list.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import (
    line_cells,
    line_starts,
    playable,
    started_line_starts,
    threats,
)
from connectx.agents.kernels.bitboard_buffers import WORD
from connectx.agents.kernels.board_constants import BITS, FULL, INAROW, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Int32s, low_word, lowest_index, popcount
from connectx.agents.rules.board import Board

_PLAYABLE_PLANE = 0
_PLANES_PER_SEAT = 6
_PLANES = 1 + 2 * _PLANES_PER_SEAT
# Longer windows have too many patterns, and are told apart by their count of stones.
_LONGEST_PATTERN = 5
# The sign with which a row is listed.
_ADD = 1
_REMOVE = -1


def input_count(board: Board) -> int:
    """Return the number of the network's inputs, without the bias."""
    length = board.reach + 1
    patterns = 2**length if length <= _LONGEST_PATTERN else length + 1
    return _PLANES * board.bits + 2 * patterns * len(board.windows)


def longest_list(board: Board) -> int:
    """Return a length that no list of inputs, or of changes, exceeds."""
    return 1 + 2 * (len(board.windows) + 5 * board.cells + board.columns)


@kernel
def _list_cells(out: Int32s, end: int, plane: int, cells: Bits, sign: int) -> int:
    while cells != 0:
        out[end] = sign * (1 + plane * BITS + lowest_index(cells))
        end += 1
        cells &= cells - 1  # Clears the lowest bit.
    return end


@kernel
def _pattern(stones: Bits, start: int, step: int) -> int:
    """Return which cells of one window `stones` fill, as a binary number, or else how many."""
    nearby = low_word(stones >> start)
    pattern = 0
    for index in range(INAROW):
        # Shifting one word is far quicker than shifting a wide bitboard.
        if INAROW * step < WORD:
            stone = (nearby >> (index * step)) & 1
        else:
            stone = low_word(stones >> (start + index * step)) & 1
        if INAROW <= _LONGEST_PATTERN:
            pattern += stone << index
        else:
            pattern += stone
    return pattern


@kernel
def _list_windows_along(
    out: Int32s,
    end: int,
    bitboards: tuple[Bits, Bits, Bits],
    seat: int,
    sign: int,
    step: int,
    first_window: int,
) -> int:
    """Do `_list_windows` for one direction, whose windows are numbered from `first_window`."""
    own, other, touched = bitboards
    patterns = 1 << INAROW if INAROW <= _LONGEST_PATTERN else INAROW + 1
    starts = line_starts(FULL ^ other, step) & ~line_starts(FULL ^ touched, step)
    if seat == 1:
        starts &= ~line_starts(FULL ^ (own | other), step)  # An empty window is listed once.
    while starts != 0:
        up_to_this_start = starts ^ (starts - 1)
        window = first_window + popcount(line_starts(FULL, step) & up_to_this_start) - 1
        pattern = _pattern(own, lowest_index(starts), step)
        out[end] = sign * (1 + _PLANES * BITS + (2 * window + seat) * patterns + pattern)
        end += 1
        starts &= starts - 1
    return end


@kernel
def _list_windows(
    out: Int32s, end: int, bitboards: tuple[Bits, Bits, Bits], seat: int, sign: int
) -> int:
    """List the pattern of `own` in each window that has a cell of `touched` and none of `other`.

    `bitboards` is (own, other, touched). The directions are written out, because in a loop a wide
    board would shift by a variable, which is far slower.
    """
    first_horizontal = popcount(line_starts(FULL, 1))
    first_falling = first_horizontal + popcount(line_starts(FULL, STRIDE))
    first_rising = first_falling + popcount(line_starts(FULL, STRIDE - 1))
    end = _list_windows_along(out, end, bitboards, seat, sign, 1, 0)
    end = _list_windows_along(out, end, bitboards, seat, sign, STRIDE, first_horizontal)
    end = _list_windows_along(out, end, bitboards, seat, sign, STRIDE - 1, first_falling)
    return _list_windows_along(out, end, bitboards, seat, sign, STRIDE + 1, first_rising)


@kernel
def _cells_of_started_lines(own: Bits, available: Bits, step: int) -> Bits:
    open_lines = line_starts(available, step)
    return line_cells(started_line_starts(own, open_lines, step), step)


@kernel
def _planes(own: Bits, occupied: Bits) -> tuple[Bits, Bits, Bits, Bits, Bits, Bits]:
    """Return one seat's planes: four kinds of threat, and two of cells that could make one."""
    available = FULL ^ occupied ^ own
    promising = _cells_of_started_lines(own, available, 1)
    promising |= _cells_of_started_lines(own, available, STRIDE)
    promising |= _cells_of_started_lines(own, available, STRIDE - 1)
    promising |= _cells_of_started_lines(own, available, STRIDE + 1)
    own_threats = threats(own, occupied)
    playable_now = playable(occupied)
    playable_next = (playable_now << 1) & FULL
    return (
        own_threats & playable_now,
        own_threats & playable_next,
        own_threats & ~(playable_now | playable_next),
        own_threats & (own_threats >> 1),  # With another just above it.
        promising & playable_now,
        promising & playable_next,
    )


@routine
def list_inputs(out: Int32s, end: int, mover: Bits, occupied: Bits) -> int:
    """List all the active inputs of a position."""
    out[end] = 0  # The bias.
    end = _list_cells(out, end + 1, _PLAYABLE_PLANE, playable(occupied), _ADD)
    own = mover ^ occupied if popcount(occupied) & 1 else mover  # The first player's stones.
    for seat in range(2):
        end = _list_windows(out, end, (own, own ^ occupied, FULL), seat, _ADD)
        planes = _planes(own, occupied)
        first_plane = 1 + seat * _PLANES_PER_SEAT
        for plane in range(_PLANES_PER_SEAT):
            end = _list_cells(out, end, first_plane + plane, planes[plane], _ADD)
        own ^= occupied
    return end


@kernel
def _list_changed_cells(out: Int32s, end: int, plane: int, old: Bits, new: Bits) -> int:
    if old == new:
        return end
    end = _list_cells(out, end, plane, old & ~new, _REMOVE)
    return _list_cells(out, end, plane, new & ~old, _ADD)


@routine
def list_changes(out: Int32s, end: int, mover: Bits, occupied: Bits, move: Bits) -> int:
    """List the inputs that `move` makes active, and negated, those that it makes inactive."""
    movers_seat = popcount(occupied) & 1
    after = occupied | move
    end = _list_changed_cells(out, end, _PLAYABLE_PLANE, playable(occupied), playable(after))
    # The windows through the move get new patterns, and lose their old ones in the loop below.
    end = _list_windows(out, end, (mover | move, mover ^ occupied, move), movers_seat, _ADD)
    for seat in range(2):
        if seat == movers_seat:
            own = mover
            own_after = mover | move
        else:
            own = mover ^ occupied
            own_after = own
        end = _list_windows(out, end, (own, own ^ occupied, move), seat, _REMOVE)
        old = _planes(own, occupied)
        new = _planes(own_after, after)
        first_plane = 1 + seat * _PLANES_PER_SEAT
        for plane in range(_PLANES_PER_SEAT):
            end = _list_changed_cells(out, end, first_plane + plane, old[plane], new[plane])
    return end

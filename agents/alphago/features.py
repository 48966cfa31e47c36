"""What the network sees of a position: a short list of the inputs that are on.

Stones belong to the first or the second player, whoever is to move, since it is the seat that
decides on which rows a threat pays. There are two sorts of input:

- For each window that holds the stones of one side only: which of its cells they fill.
- Planes of cells: where one can play, and each side's threats and the cells that would make one.

A list holds rows of the trunk's matrix, whose first row is the bias. A move changes few inputs, so
the position after it is listed by its changes, in which a negative row is one to take away.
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
from connectx.agents.kernels.primitives import Bits, Shorts, low_word, lowest_index, popcount
from connectx.agents.rules.board import Board

_PLANES_A_SIDE = 6
_PLANES = 1 + 2 * _PLANES_A_SIDE
# Longer windows have too many patterns, and are told apart by their count of stones.
_LONGEST_PATTERN = 5


def input_count(board: Board) -> int:
    length = board.reach + 1
    patterns = 1 << length if length <= _LONGEST_PATTERN else length + 1
    return _PLANES * board.bits + 2 * patterns * len(board.windows)


def longest_list(board: Board) -> int:
    return 1 + 2 * (len(board.windows) + 5 * board.cells + board.columns)


@kernel
def _list_cells(on: Shorts, at: int, plane: int, cells: Bits, sign: int) -> int:
    while cells != 0:
        on[at] = sign * (1 + plane * BITS + lowest_index(cells))
        at, cells = at + 1, cells & cells - 1
    return at


@kernel
def _pattern(stones: Bits, start: int, step: int) -> int:
    pattern, near = 0, low_word(stones >> start)
    for index in range(INAROW):
        is_near = INAROW * step < WORD
        stone = (near >> index * step if is_near else low_word(stones >> start + index * step)) & 1
        pattern += stone << index if INAROW <= _LONGEST_PATTERN else stone
    return pattern


@kernel
def _list_along(
    on: Shorts, at: int, stones: tuple[Bits, Bits, Bits], side: int, sign: int, step: int, past: int
) -> int:
    """`past` windows, in other directions, are numbered before these."""
    own, other, touched = stones
    patterns = 1 << INAROW if INAROW <= _LONGEST_PATTERN else INAROW + 1
    starts = line_starts(FULL ^ other, step) & ~line_starts(FULL ^ touched, step)
    if side == 1:
        starts &= ~line_starts(FULL ^ (own | other), step)  # An empty window is listed once.
    while starts != 0:
        window = past + popcount(line_starts(FULL, step) & (starts ^ starts - 1)) - 1
        pattern = _pattern(own, lowest_index(starts), step)
        on[at] = sign * (1 + _PLANES * BITS + (2 * window + side) * patterns + pattern)
        at, starts = at + 1, starts & starts - 1
    return at


@kernel
def _list_windows(
    on: Shorts, at: int, stones: tuple[Bits, Bits, Bits], side: int, sign: int
) -> int:
    """Those that hold none of the second `stones` and some of the third, by the first's pattern.

    The directions are written out: in a loop, wide boards would shift by a variable, far slower.
    """
    upright = popcount(line_starts(FULL, 1))
    straight = upright + popcount(line_starts(FULL, STRIDE))
    at = _list_along(on, at, stones, side, sign, 1, 0)
    at = _list_along(on, at, stones, side, sign, STRIDE, upright)
    at = _list_along(on, at, stones, side, sign, STRIDE - 1, straight)
    past = straight + popcount(line_starts(FULL, STRIDE - 1))
    return _list_along(on, at, stones, side, sign, STRIDE + 1, past)


@kernel
def _promising(own: Bits, room: Bits, step: int) -> Bits:
    return line_cells(started_line_starts(own, line_starts(room, step), step), step)


@kernel
def _planes(own: Bits, occupied: Bits) -> tuple[Bits, Bits, Bits, Bits, Bits, Bits]:
    room = FULL ^ occupied ^ own
    promising = _promising(own, room, 1) | _promising(own, room, STRIDE)
    promising |= _promising(own, room, STRIDE - 1) | _promising(own, room, STRIDE + 1)
    now, made = playable(occupied), threats(own, occupied)
    soon = now << 1 & FULL
    later, stacked = made & ~(now | soon), made & made >> 1
    return made & now, made & soon, later, stacked, promising & now, promising & soon


@routine
def list_inputs(on: Shorts, at: int, mover: Bits, occupied: Bits) -> int:
    """Write the list from `at`. Returns where it ends."""
    own = mover ^ occupied if popcount(occupied) & 1 else mover
    on[at] = 0
    at = _list_cells(on, at + 1, 0, playable(occupied), 1)
    for side in range(2):
        at = _list_windows(on, at, (own, own ^ occupied, FULL), side, 1)
        planes = _planes(own, occupied)
        for plane in range(_PLANES_A_SIDE):
            at = _list_cells(on, at, 1 + side * _PLANES_A_SIDE + plane, planes[plane], 1)
        own ^= occupied
    return at


@kernel
def _list_changed_cells(on: Shorts, at: int, plane: int, old: Bits, new: Bits) -> int:
    if old == new:
        return at
    return _list_cells(on, _list_cells(on, at, plane, old & ~new, -1), plane, new & ~old, 1)


@routine
def list_changes(on: Shorts, at: int, mover: Bits, occupied: Bits, move: Bits) -> int:
    """As `list_inputs`, for what `move` changes."""
    seat, after = popcount(occupied) & 1, occupied | move
    at = _list_changed_cells(on, at, 0, playable(occupied), playable(after))
    at = _list_windows(on, at, (mover | move, mover ^ occupied, move), seat, 1)
    for side in range(2):
        own = mover if side == seat else mover ^ occupied
        at = _list_windows(on, at, (own, own ^ occupied, move), side, -1)
        old, new = _planes(own, occupied), _planes(own | move if side == seat else own, after)
        first = 1 + side * _PLANES_A_SIDE
        for plane in range(_PLANES_A_SIDE):
            at = _list_changed_cells(on, at, first + plane, old[plane], new[plane])
    return at

"""What the network sees of a position: a short list of the inputs that are on.

Stones belong to the first or the second player, whoever is to move, since it is the seat that
decides on which rows a threat pays. There are two sorts of input:

- For each window that holds the stones of one side only: which of its cells they fill.
- Planes of cells: where one can play, and each side's threats and the cells that would make one.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import (
    line_cells,
    line_starts,
    playable,
    started_line_starts,
    threats,
)
from connectx.agents.kernels.layout import BITS, FULL, INAROW, NOTHING, STRIDE
from connectx.agents.kernels.primitives import Bits, Shorts, low_word, lowest_index, popcount
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.rules.board import Board

_PLANES_A_SIDE = 6
_PLANES = 1 + 2 * _PLANES_A_SIDE
# Longer windows have too many patterns, and are told apart by their count of stones.
_LONGEST_PATTERN = 5


def input_count(board: Board) -> int:
    length = board.reach + 1
    patterns = 1 << length if length <= _LONGEST_PATTERN else length + 1
    return _PLANES * board.bits + 2 * patterns * len(board.windows)


def most_inputs_on(board: Board) -> int:
    return len(board.windows) + 5 * board.cells + board.columns


@kernel
def _list_cells(on: Shorts, at: int, plane: int, cells: Bits) -> int:
    while cells != 0:
        on[at] = plane * BITS + lowest_index(cells)
        at, cells = at + 1, cells & cells - 1
    return at


@kernel
def _pattern(stones: Bits, start: int, step: int) -> int:
    pattern = 0
    for index in range(INAROW):
        stone = low_word(stones >> start + index * step) & 1
        pattern += stone << index if INAROW <= _LONGEST_PATTERN else stone
    return pattern


@kernel
def _list_side(on: Shorts, at: int, side: int, own: Bits, other: Bits) -> int:
    patterns = 1 << INAROW if INAROW <= _LONGEST_PATTERN else INAROW + 1
    before, promising = 0, NOTHING
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        windows, starts = line_starts(FULL, step), line_starts(FULL ^ other, step)
        promising |= line_cells(started_line_starts(own, starts, step), step)
        if side == 1:
            starts &= ~line_starts(FULL ^ (own | other), step)  # An empty window is listed once.
        while starts != 0:
            window = before + popcount(windows & (starts ^ starts - 1)) - 1
            pattern = _pattern(own, lowest_index(starts), step)
            on[at] = _PLANES * BITS + (2 * window + side) * patterns + pattern
            at, starts = at + 1, starts & starts - 1
        before += popcount(windows)
    now, made = playable(own | other), threats(own, own | other)
    soon, plane = now << 1 & FULL, 1 + side * _PLANES_A_SIDE
    later, stacked = made & ~(now | soon), made & made >> 1
    for cells in (made & now, made & soon, later, stacked, promising & now, promising & soon):
        at, plane = _list_cells(on, at, plane, cells), plane + 1
    return at


@routine
def list_inputs(on: Shorts, at: int, mover: Bits, occupied: Bits) -> int:
    """Write the numbers of the inputs that are on, from `at`. Returns where the list ends."""
    own = mover ^ occupied if popcount(occupied) & 1 else mover
    at = _list_cells(on, at, 0, playable(occupied))
    for side in range(2):
        at, own = _list_side(on, at, side, own, own ^ occupied), own ^ occupied
    return at

"""Kernels that read lines, threats and moves from bitboards. `board` draws the layout."""

from __future__ import annotations

from connectx.agents.kernels.board_constants import BOTTOM, FIRST_COLUMN, FULL, INAROW, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, popcount


@kernel
def line_starts(cells: Bits, step: int) -> Bits:
    """The first cell of each line in one direction that lies wholly in `cells`."""
    if INAROW == 4:
        pairs = cells & cells >> step
        return pairs & pairs >> 2 * step
    for _ in range(INAROW - 1):
        cells &= cells >> step
    return cells


@kernel
def line_cells(starts: Bits, step: int) -> Bits:
    """All the cells of the lines that begin at `starts`."""
    if INAROW == 4:
        pairs = starts | starts << step
        return pairs | pairs << 2 * step
    for _ in range(INAROW - 1):
        starts |= starts << step
    return starts


@kernel
def near_line_starts(stones: Bits, room: Bits, step: int) -> Bits:
    """The first cell of each line in `room` that `stones` fill, but for one cell at most."""
    whole, all_but_one = stones, FULL
    for _ in range(INAROW - 1):
        stones >>= step
        all_but_one = all_but_one & stones | whole
        whole &= stones
    return all_but_one & line_starts(room, step)


@kernel
def started_line_starts(stones: Bits, starts: Bits, step: int) -> Bits:
    """Those of the lines at `starts` that hold two or more of `stones`."""
    if INAROW == 4:
        either, both = stones | stones >> step, stones & stones >> step
        return starts & (both | both >> 2 * step | either & either >> 2 * step)
    one, two = stones, stones ^ stones
    for _ in range(INAROW - 1):
        stones >>= step
        one, two = one | stones, two | one & stones
    return starts & two


@kernel
def any_line_starts(cells: Bits) -> Bits:
    """The first cell of each line, in any direction, that lies wholly in `cells`."""
    straight = line_starts(cells, 1) | line_starts(cells, STRIDE)
    return straight | line_starts(cells, STRIDE - 1) | line_starts(cells, STRIDE + 1)


@kernel
def _gaps(stones: Bits, step: int) -> Bits:
    """Cells that would complete a line in one direction, mixed with some that are not empty."""
    if INAROW == 4:
        before, after = stones << step, stones >> step
        two_before, two_after = before & stones << 2 * step, after & stones >> 2 * step
        return two_before & (after | stones << 3 * step) | two_after & (before | stones >> 3 * step)
    return line_cells(near_line_starts(stones, FULL, step), step)


@kernel
def threats(stones: Bits, occupied: Bits) -> Bits:
    """The empty cells that would complete a line of `stones`, playable yet or not."""
    upright = FULL
    for _ in range(INAROW - 1):
        upright = (upright & stones) << 1
    others = _gaps(stones, STRIDE) | _gaps(stones, STRIDE - 1) | _gaps(stones, STRIDE + 1)
    return (upright | others) & (FULL ^ occupied)


@kernel
def playable(occupied: Bits) -> Bits:
    return (occupied + BOTTOM) & FULL


@kernel
def safe_cells(occupied: Bits, danger: Bits) -> Bits:
    """The moves that do not lose at once, given the opponent's threats."""
    moves = playable(occupied)
    forced = moves & danger
    if forced != 0:
        # Not by `lowest_bit`: LLVM turns that comparison into a call that bars SIMD.
        moves = forced if popcount(forced) == 1 else forced ^ forced
    return moves & ~(danger >> 1)


@kernel
def in_column(cells: Bits, column: int) -> Bits:
    return cells & FIRST_COLUMN << column * STRIDE


@kernel
def from_lowest_up(cells: Bits) -> Bits:
    """In each column, the lowest of `cells` and everything above it."""
    capped = cells | BOTTOM << (STRIDE - 1)
    return FULL & ~((capped - BOTTOM) & ~capped)


@kernel
def whole_columns(cells: Bits) -> Bits:
    """Every column that holds any of `cells`."""
    caps = (cells + FULL) & BOTTOM << (STRIDE - 1)
    return caps - (caps >> (STRIDE - 1)) & FULL

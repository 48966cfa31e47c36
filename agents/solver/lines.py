"""Work with a set of horizontal and diagonal lines, held as one bitboard for each direction.

A line is known by its start, as in `kernels.bitboard`. Vertical lines are left out: they are
easily blocked, so each caller treats them apart.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.kernels.bitboard import line_cells, line_starts, started_line_starts
from connectx.agents.kernels.board_constants import BITS, INAROW, ROWS, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, popcount


class Lines(NamedTuple):
    """The starts of some lines."""

    horizontal: Bits
    falling: Bits
    rising: Bits


@kernel
def lines_in(cells: Bits) -> Lines:
    """Return all the lines that lie wholly in `cells`."""
    return Lines(
        line_starts(cells, STRIDE), line_starts(cells, STRIDE - 1), line_starts(cells, STRIDE + 1)
    )


@kernel
def lying_in(lines: Lines, cells: Bits) -> Lines:
    """Return those of `lines` that lie wholly in `cells`."""
    horizontal, falling, rising = lines_in(cells)
    return Lines(lines.horizontal & horizontal, lines.falling & falling, lines.rising & rising)


@kernel
def with_two_of(lines: Lines, cells: Bits) -> Lines:
    """Return those of `lines` that hold two or more of `cells`."""
    return Lines(
        started_line_starts(cells, lines.horizontal, STRIDE),
        started_line_starts(cells, lines.falling, STRIDE - 1),
        started_line_starts(cells, lines.rising, STRIDE + 1),
    )


@kernel
def without_two_of(lines: Lines, cells: Bits) -> Lines:
    """Return those of `lines` that hold at most one of `cells`."""
    horizontal, falling, rising = with_two_of(lines, cells)
    return Lines(lines.horizontal ^ horizontal, lines.falling ^ falling, lines.rising ^ rising)


@kernel
def cells_of(lines: Lines) -> Bits:
    """Return every cell that is in one of `lines`."""
    diagonals = line_cells(lines.falling, STRIDE - 1) | line_cells(lines.rising, STRIDE + 1)
    return line_cells(lines.horizontal, STRIDE) | diagonals


@kernel
def are_none(lines: Lines) -> bool:
    """Return whether the set is empty."""
    return (lines.horizontal | lines.falling | lines.rising) == 0


@kernel
def count_of(lines: Lines) -> int:
    """Return the number of lines. AVX2 counts bits slowly, so directions may share one word."""
    if ROWS > 2 * (INAROW - 1):
        return popcount(lines.horizontal) + popcount(lines.falling) + popcount(lines.rising)
    # On so low a board, a rising line starts in the lower half, and a falling one in the upper.
    diagonals = lines.falling | lines.rising
    bits_of_starts = max(BITS - (INAROW - 1) * STRIDE, 0)  # No line starts in the last columns.
    if bits_of_starts >= 32:
        return popcount(lines.horizontal) + popcount(diagonals)
    return popcount(lines.horizontal | (diagonals << bits_of_starts))

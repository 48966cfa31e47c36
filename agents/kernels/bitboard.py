"""Find lines, threats and moves in bitboards. `rules/board.py` draws which bit is which cell.

One shift moves every cell one `step` in a direction: 1 is up, STRIDE is right, and STRIDE - 1 and
STRIDE + 1 are the diagonals. So a few shifts and ANDs look at every line of the board at once:

    cells               . X X X X . .
    cells >> step       X X X X . . .
    pairs               . X X X . . .      cells & (cells >> step)
    pairs >> 2 * step   X X . . . . .
    line starts         . X . . . . .      pairs & (pairs >> 2 * step)

A line is known by its start, which is its lowest bit. INAROW is a constant when a kernel is
compiled, so the quicker forms for four in a row cost other boards nothing.
"""

from __future__ import annotations

from connectx.agents.kernels.board_constants import (
    BITS,
    BOTTOM,
    FIRST_COLUMN,
    FULL,
    INAROW,
    NOTHING,
    STRIDE,
)
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, popcount


@kernel
def line_starts(cells: Bits, step: int) -> Bits:
    """Return the start of each line in one direction that lies wholly in `cells`."""
    if INAROW == 4:
        pairs = cells & (cells >> step)
        return pairs & (pairs >> (2 * step))
    for _ in range(INAROW - 1):
        cells &= cells >> step
    return cells


@kernel
def line_cells(starts: Bits, step: int) -> Bits:
    """Return all the cells of the lines that begin at `starts`."""
    if INAROW == 4:
        pairs = starts | (starts << step)
        return pairs | (pairs << (2 * step))
    for _ in range(INAROW - 1):
        starts |= starts << step
    return starts


@kernel
def near_line_starts(stones: Bits, available: Bits, step: int) -> Bits:
    """Return the start of each line in `available` that `stones` fill, but for one cell at most."""
    none_missing = stones
    one_missing_at_most = FULL
    for _ in range(INAROW - 1):
        stones >>= step
        one_missing_at_most = (one_missing_at_most & stones) | none_missing
        none_missing &= stones
    return one_missing_at_most & line_starts(available, step)


@kernel
def started_line_starts(stones: Bits, starts: Bits, step: int) -> Bits:
    """Return those of `starts` whose lines hold two or more of `stones`."""
    if INAROW == 4:
        # A line is two pairs of cells. Either one pair is full, or each pair has a stone.
        full_pairs = stones & (stones >> step)
        used_pairs = stones | (stones >> step)
        has_a_full_pair = full_pairs | (full_pairs >> (2 * step))
        uses_both_pairs = used_pairs & (used_pairs >> (2 * step))
        return starts & (has_a_full_pair | uses_both_pairs)
    has_one = stones
    has_two = NOTHING
    for _ in range(INAROW - 1):
        stones >>= step
        has_two |= has_one & stones
        has_one |= stones
    return starts & has_two


@kernel
def any_line_starts(cells: Bits) -> Bits:
    """Return the start of each line, in any direction, that lies wholly in `cells`."""
    straight = line_starts(cells, 1) | line_starts(cells, STRIDE)
    return straight | line_starts(cells, STRIDE - 1) | line_starts(cells, STRIDE + 1)


@kernel
def _completing_cells(stones: Bits, step: int) -> Bits:
    """Return the cells that would complete a line in one direction. Some may not be empty."""
    if INAROW == 4:
        one_before = stones << step
        one_after = stones >> step
        two_before = one_before & (stones << (2 * step))
        two_after = one_after & (stones >> (2 * step))
        late_in_line = two_before & (one_after | (stones << (3 * step)))  # XX_X or XXX_
        early_in_line = two_after & (one_before | (stones >> (3 * step)))  # X_XX or _XXX
        return late_in_line | early_in_line
    return line_cells(near_line_starts(stones, FULL, step), step)


@kernel
def threats(stones: Bits, occupied: Bits) -> Bits:
    """Return the empty cells that would complete a line of `stones`, playable yet or not."""
    vertical = FULL
    for _ in range(INAROW - 1):
        vertical = (vertical & stones) << 1
    horizontal = _completing_cells(stones, STRIDE)
    falling = _completing_cells(stones, STRIDE - 1)
    rising = _completing_cells(stones, STRIDE + 1)
    empty_cells = FULL ^ occupied
    return (vertical | (horizontal | falling | rising)) & empty_cells


@kernel
def playable(occupied: Bits) -> Bits:
    """Return the lowest empty cell of each column. Adding 1 at its foot carries up to there."""
    return (occupied + BOTTOM) & FULL


@kernel
def _is_one_cell(cells: Bits) -> bool:
    """Return whether `cells`, which are not none, are just one."""
    if BITS < 64:
        return (cells & (cells - 1)) == 0
    return popcount(cells) == 1  # Across several words, subtracting makes LLVM give up on SIMD.


@kernel
def safe_cells(occupied: Bits, their_threats: Bits) -> Bits:
    """Return the moves after which the opponent cannot win at once."""
    moves = playable(occupied)
    must_block = moves & their_threats
    if must_block != 0:
        moves = must_block if _is_one_cell(must_block) else NOTHING
    just_under_a_threat = their_threats >> 1
    return moves & ~just_under_a_threat


@kernel
def in_column(cells: Bits, column: int) -> Bits:
    """Return those of `cells` that lie in `column`."""
    return cells & (FIRST_COLUMN << (column * STRIDE))


@kernel
def from_lowest_up(cells: Bits) -> Bits:
    """Return, in each column, the lowest of `cells` and every cell above it."""
    # Subtracting 1 at a column's foot sets the bits below its lowest. The spare bit stops it there.
    with_spare_bits = cells | (BOTTOM << (STRIDE - 1))
    below_lowest = (with_spare_bits - BOTTOM) & ~with_spare_bits
    return FULL & ~below_lowest


@kernel
def whole_columns(cells: Bits) -> Bits:
    """Return all the cells of each column that holds any of `cells`."""
    # Adding to a full column carries into its spare bit.
    spare_bits = (cells + FULL) & (BOTTOM << (STRIDE - 1))
    bottom_bits = spare_bits >> (STRIDE - 1)
    return (spare_bits - bottom_bits) & FULL

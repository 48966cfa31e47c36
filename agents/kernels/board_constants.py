"""Give kernels, our compiled hot functions, the board's shape as constants.

Code runs faster when the compiler knows these numbers. So kernels import the names at the end of
this file. Their values here are the standard board's, and a kernel is compiled anew for any other,
with `constants_of(board)` in their place. Some are bitboards, with a bit for each cell. On 7x6:

    BOTTOM           FIRST_COLUMN     REPLY_ROWS       FULL
    . . . . . . .    x . . . . . .    x x x x x x x    x x x x x x x
    . . . . . . .    x . . . . . .    . . . . . . .    x x x x x x x
    . . . . . . .    x . . . . . .    x x x x x x x    x x x x x x x
    . . . . . . .    x . . . . . .    . . . . . . .    x x x x x x x
    . . . . . . .    x . . . . . .    x x x x x x x    x x x x x x x
    x x x x x x x    x . . . . . .    . . . . . . .    x x x x x x x
"""

from __future__ import annotations

import math
from typing import Any

from connectx.agents.rules.board import STANDARD, Board

# Above this many bits a helper is so long that inlining it would only slow the compiler down.
INLINE_LIMIT = 256
# SIMD instructions work on a group of this many 64-bit numbers at once, on Kaggle's processor.
GROUP = 4


class Mask(int):
    """A constant bitboard, which the compiler gives a longer type on a board of over 63 bits."""


def word_size(board: Board) -> int:
    """Return the bits in a compiled bitboard: room for the board, and for the longest shift."""
    longest_shift = 3 * max(board.steps)  # From one end of a diagonal of four to the other.
    needed = max(board.bits, longest_shift + 1)
    if needed < 64:
        return 64
    return max(128, math.ceil(needed / 64) * 64)


def constants_of(board: Board) -> dict[str, Any]:
    """Return the value on `board` of each of the constants below."""
    reply_rows_of_a_column = sum(1 << row for row in range(board.rows - 1, -1, -2))
    return {
        "ROWS": board.rows,
        "COLUMNS": board.columns,
        "INAROW": board.reach + 1,
        "CELLS": board.cells,
        "STRIDE": board.stride,
        "BITS": board.bits,
        "LANES": math.ceil(board.columns / GROUP) * GROUP,
        "NOTHING": Mask(0),
        "BOTTOM": Mask(board.bottom),
        "FULL": Mask(board.full),
        "FIRST_COLUMN": Mask(board.first_column),
        "REPLY_ROWS": Mask(board.bottom * reply_rows_of_a_column),
    }


_standard = constants_of(STANDARD)
ROWS: int = _standard["ROWS"]
COLUMNS: int = _standard["COLUMNS"]
INAROW: int = _standard["INAROW"]
CELLS: int = _standard["CELLS"]
# The bits from a cell to its right-hand neighbour, and the bits in a whole bitboard.
STRIDE: int = _standard["STRIDE"]
BITS: int = _standard["BITS"]
# The number of columns, rounded up to whole groups.
LANES: int = _standard["LANES"]
# The empty bitboard. `NOTHING | 1` turns an ordinary integer into a bitboard.
NOTHING: int = _standard["NOTHING"]
BOTTOM: int = _standard["BOTTOM"]
FULL: int = _standard["FULL"]
FIRST_COLUMN: int = _standard["FIRST_COLUMN"]
# The top row and every second one below it: what a player gets by always replying on top.
REPLY_ROWS: int = _standard["REPLY_ROWS"]
# A kernel that is compiled to SIMD code gets True here. Such a loop is quicker with no branch.
VECTORISED: bool = False

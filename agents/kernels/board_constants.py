"""Give kernels the board's shape as constants, which the compiler can fold into their code.

Kernels import these names. The values here are the standard board's, and each `Variant` of a
kernel gets its own board's in their place. On 7x6, the bitboards are:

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
# The number of 64-bit words in one AVX2 register.
GROUP = 4


class Mask(int):
    """A constant bitboard, which the compiler must widen on a board of more than 63 bits."""


def word_size(board: Board) -> int:
    """Return the bits in a compiled bitboard: room for the board, and for the longest shift."""
    needed = max(board.bits, 3 * max(board.steps) + 1)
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
# The number of columns, rounded up to whole SIMD registers.
LANES: int = _standard["LANES"]
# The empty bitboard. `NOTHING | 1` turns an ordinary integer into a bitboard.
NOTHING: int = _standard["NOTHING"]
BOTTOM: int = _standard["BOTTOM"]
FULL: int = _standard["FULL"]
FIRST_COLUMN: int = _standard["FIRST_COLUMN"]
# The top row and every second one below it: what a player gets by always replying on top.
REPLY_ROWS: int = _standard["REPLY_ROWS"]
# True where a loop over a GROUP becomes SIMD code, which is quicker without a branch in it.
VECTORISED: bool = False

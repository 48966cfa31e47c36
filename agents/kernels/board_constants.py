"""The board as constants, so that the compiler can fold them into a kernel.

The values here are the standard board's. `source.build` rebinds these names for any other.
"""

from __future__ import annotations

from typing import Any

from connectx.agents.rules.board import STANDARD, Board

# Above this many bits a helper is so long that inlining it would only slow the compiler down.
INLINE_LIMIT = 256
# Bitboards in one AVX2 register. LANES is the number of columns, in whole groups.
GROUP = 4


class Mask(int):
    """A constant bitboard, which the compiler must widen on a board of more than 63 bits."""


def word_size(board: Board) -> int:
    """Bits in a compiled bitboard: room for the board, and for the longest single shift."""
    needed = max(board.bits, 3 * max(board.steps) + 1)
    return 64 if needed < 64 else max(128, -(-needed // 64) * 64)


def constants_of(board: Board) -> dict[str, Any]:
    top_rows = sum(1 << row for row in range(board.rows - 1, -1, -2))
    return {
        "ROWS": board.rows,
        "COLUMNS": board.columns,
        "INAROW": board.reach + 1,
        "CELLS": board.cells,
        "STRIDE": board.stride,
        "BITS": board.bits,
        "LANES": -(-board.columns // GROUP) * GROUP,
        "NOTHING": Mask(0),
        "BOTTOM": Mask(board.bottom),
        "FULL": Mask(board.full),
        "FIRST_COLUMN": Mask(board.first_column),
        "REPLY_ROWS": Mask(board.bottom * top_rows),
    }


_standard = constants_of(STANDARD)
ROWS: int = _standard["ROWS"]
COLUMNS: int = _standard["COLUMNS"]
INAROW: int = _standard["INAROW"]
CELLS: int = _standard["CELLS"]
STRIDE: int = _standard["STRIDE"]
BITS: int = _standard["BITS"]
LANES: int = _standard["LANES"]
NOTHING: int = _standard["NOTHING"]
BOTTOM: int = _standard["BOTTOM"]
FULL: int = _standard["FULL"]
FIRST_COLUMN: int = _standard["FIRST_COLUMN"]
# The top row and every second one below it: what a player gets by always replying on top.
REPLY_ROWS: int = _standard["REPLY_ROWS"]
# True where a loop over a GROUP becomes SIMD code, which is quicker without a branch in it.
VECTORISED: bool = False

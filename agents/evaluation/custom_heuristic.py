"""A heuristic in the course's form, `fn(grid, mark, config)`, as a kernel would call it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from connectx.agents.players.options import Function
from connectx.agents.rules.board import Board, Struct

# Beyond every score that counts, and short of infinity, which the search keeps for itself.
_MOST = 1e300


def leaf_scorer(heuristic: Function, board: Board) -> Callable[[Any, int, int, int], float]:
    """For one move. A board that is reached by several lines is scored once."""
    config, known = Struct(board.config()), dict[tuple[int, int], float]()
    bits, size = np.reshape(board.cell_bits, (board.rows, board.columns)), board.bits // 8 + 1

    def cells(stones: int) -> Any:
        data = np.frombuffer(stones.to_bytes(size, "little"), np.uint8)
        return np.unpackbits(data, bitorder="little")[bits].astype(int)

    def score(_weights: Any, own: int, theirs: int, seat: int) -> float:
        if (own, theirs) not in known:
            grid = cells(own) * (1 + seat) + cells(theirs) * (2 - seat)
            value = float(heuristic(grid, 1 + seat, config))
            if value != value:
                raise ValueError("the heuristic returned NaN")
            known[own, theirs] = min(max(value, -_MOST), _MOST)
        return known[own, theirs]

    return score

"""Let the search call a user's own heuristic, written as in Kaggle's course.

The course's form is `heuristic(grid, mark, config)`, with a numpy grid. The search holds
bitboards, and calls `board_score(weights, own, theirs, seat)`. This adapts one to the other.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.players.options import Function
from connectx.agents.rules.board import Board

# Beyond every score that counts, and short of infinity, which the search keeps for itself.
_LARGEST_SCORE = 1e300


def as_board_score(heuristic: Function, board: Board) -> Callable[[Any, int, int, int], float]:
    """Return `heuristic` in the form of `board_score`, to be used for one move.

    It remembers its results, so a position that several lines reach is scored only once.
    """
    config = board.config()
    bit_of_cell = np.reshape(board.cell_bits, (board.rows, board.columns))
    byte_count = board.bits // 8 + 1
    known_scores: dict[tuple[int, int], float] = {}

    def grid_of(stones: int) -> Array:
        data = np.frombuffer(stones.to_bytes(byte_count, "little"), np.uint8)
        bits = np.unpackbits(data, bitorder="little")
        return np.asarray(bits[bit_of_cell], int)

    def board_score(_weights: Any, own: int, theirs: int, seat: int) -> float:
        if (own, theirs) not in known_scores:
            own_mark = 1 + seat
            their_mark = 2 - seat
            grid = grid_of(own) * own_mark + grid_of(theirs) * their_mark
            score = float(heuristic(grid, own_mark, config))
            if math.isnan(score):
                raise ValueError("the heuristic returned NaN")
            known_scores[own, theirs] = min(max(score, -_LARGEST_SCORE), _LARGEST_SCORE)
        return known_scores[own, theirs]

    return board_score

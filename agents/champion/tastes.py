"""Board scores that people give their searches, as weights for `evaluation.weighted_heuristic`."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from connectx.agents.evaluation.weighted_heuristic import course_weights, weights_buffer
from connectx.agents.kernels.primitives import Ints
from connectx.agents.rules.board import Board

# Points for a window that lacks three stones, two, or one; how much more the opponent's windows
# count; points for a threat on one's own rows, and on the others; and for the middle column.
TASTES = {
    "course": ((0, 0, 1), 100, (0, 0), 0),
    "cells": ((1, 2, 3), 1, (0, 0), 1),
    "windows": ((0, 2, 5), 0.8, (0, 0), 3),
    "steep": ((1, 10, 50), 1, (0, 0), 0),
    "threats": ((0, 1, 0), 1, (10, 10), 1),
    "parity": ((1, 3, 2), 1, (30, 8), 1),
    "zugzwang": ((0, 1, 0), 1, (40, 5), 2),
    "lines": ((1, 4, 10), 1, (0, 0), 1),
    "rows": ((0, 2, 3), 1, (20, 6), 1),
}


@lru_cache
def weights_of(taste: str, board: Board) -> Ints:
    windows, fear, (own_rows, other_rows), centre = TASTES[taste]
    own = np.array([[0] * board.reach + [*windows, 0]] * 2)[:, -board.reach - 1 :]
    by_seat = np.array([[own_rows, other_rows], [other_rows, own_rows]])
    middle = np.abs(2 * np.arange(board.columns) - board.columns + 1) < 2
    groups = course_weights(board) | {"own_windows": own, "their_windows": -fear * own}
    groups |= {"own_threats": by_seat, "their_threats": -by_seat[::-1]}
    return weights_buffer(groups | {"columns": np.array([centre * middle] * 2)})

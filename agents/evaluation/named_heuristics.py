"""Name some board scores of the kind that people give their searches, for `alpha_beta`."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from connectx.agents.evaluation.weighted_heuristic import course_weights, weights_buffer
from connectx.agents.kernels.primitives import Ints
from connectx.agents.rules.board import Board


class _Points(NamedTuple):
    windows: tuple[int, int, int]  # For a window that lacks three stones, two, or one.
    defence: float = 1  # How many times more the opponent's windows count.
    threats: tuple[int, int] = (0, 0)  # For a threat on the rows that favour its side, and others.
    centre: int = 1  # For a stone in the middle column.


_HEURISTICS = {
    "course": _Points((0, 0, 1), defence=100, centre=0),
    "cells": _Points((1, 2, 3)),
    "windows": _Points((0, 2, 5), defence=0.8, centre=3),
    "steep": _Points((1, 10, 50), centre=0),
    "threats": _Points((0, 1, 0), threats=(10, 10)),
    "parity": _Points((1, 3, 2), threats=(30, 8)),
    "zugzwang": _Points((0, 1, 0), threats=(40, 5), centre=2),
    "lines": _Points((1, 4, 10)),
    "rows": _Points((0, 2, 3), threats=(20, 6)),
}


@lru_cache
def weights_of(name: str, board: Board) -> Ints:
    """Return the weights of the heuristic of this name, as `weighted_score` reads them."""
    points = _HEURISTICS[name]
    by_stones = [0] * board.reach + [*points.windows, 0]
    windows = np.array([by_stones[-board.reach - 1 :]] * 2)
    threats = np.array([points.threats, points.threats[::-1]])
    is_middle = np.abs(2 * np.arange(board.columns) - board.columns + 1) < 2
    groups = course_weights(board)
    groups["own_windows"] = windows
    groups["their_windows"] = -points.defence * windows
    groups["own_threats"] = threats
    groups["their_threats"] = -threats[::-1]
    groups["columns"] = np.array([points.centre * is_middle] * 2)
    return weights_buffer(groups)

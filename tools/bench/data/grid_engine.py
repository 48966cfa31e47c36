"""Search by minimax on a numpy grid, with the copies, slices and lists of Kaggle's course."""

from typing import Any

import numpy as np
from numba import njit

DEPTH = 4
POINTS = np.array([0, 1, 5, 50, 100_000])


@njit
def score_lines(cells: Any, mark: int) -> int:
    """Return the points of every window along one row, column or diagonal."""
    score = 0
    for start in range(len(cells) - 3):
        window = cells[start : start + 4]
        own = np.sum(window == mark)
        theirs = np.sum(window == 3 - mark)
        if own == 0 or theirs == 0:
            score += POINTS[own] - POINTS[theirs]
    return score


@njit
def score_grid(grid: Any, mark: int) -> int:
    """Return the points of the whole board, for `mark`."""
    score = 0
    for row in range(6):
        score += score_lines(grid[row], mark)
    for column in range(7):
        score += score_lines(grid[:, column], mark)
    for offset in range(-2, 4):
        score += score_lines(np.diag(grid, offset), mark)
        score += score_lines(np.diag(grid[::-1], offset), mark)
    return score


@njit
def negamax(grid: Any, mark: int, depth: int, alpha: int, beta: int) -> tuple[int, int]:
    """Return the value for `mark`, and the best column."""
    score = score_grid(grid, mark)
    columns = [column for column in (3, 2, 4, 1, 5, 0, 6) if grid[0, column] == 0]
    if depth == 0 or len(columns) == 0 or abs(score) > 50_000:
        return score, -1
    best = columns[0]
    for column in columns:
        after = grid.copy()
        after[np.where(grid[:, column] == 0)[0][-1], column] = mark
        value = -negamax(after, 3 - mark, depth - 1, -beta, -alpha)[0]
        if value > alpha:
            alpha = value
            best = column
        if alpha >= beta:
            break
    return alpha, best


def agent(obs: Any, config: Any) -> int:
    """Return the best column at a fixed depth."""
    grid = np.reshape(obs.board, (6, 7))
    return int(negamax(grid, obs.mark, DEPTH, -(10**9), 10**9)[1])

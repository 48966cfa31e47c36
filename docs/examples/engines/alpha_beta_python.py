"""Search by alpha-beta on a grid, in plain Python. The other two versions search the same tree."""

import time
from typing import Any

import numpy as np

SECONDS = 1.0
WIN = 1000
COLUMN_ORDER = (3, 2, 4, 1, 5, 0, 6)
COLUMN_POINTS = (0, 1, 2, 3, 2, 1, 0)


def completes_line(grid: Any, row: int, column: int, mark: int) -> bool:
    """Return whether the stone at (row, column) is part of four in a row."""
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        count = 1
        for sign in (1, -1):
            r = row + sign * down
            c = column + sign * right
            while 0 <= r < 6 and 0 <= c < 7 and grid[r, c] == mark:
                count += 1
                r += sign * down
                c += sign * right
        if count >= 4:
            return True
    return False


def negamax(grid: Any, mark: int, depth: int, alpha: int, beta: int) -> tuple[int, int]:
    """Return the value for `mark`, and the best column. A central stone earns points."""
    best_column = -1
    for column in COLUMN_ORDER:
        if grid[0, column] != 0:
            continue
        row = 5
        while grid[row, column] != 0:
            row -= 1
        grid[row, column] = mark
        value = COLUMN_POINTS[column]
        if completes_line(grid, row, column, mark):
            value = WIN * depth
        elif depth > 1:
            value -= negamax(grid, 3 - mark, depth - 1, value - beta, value - alpha)[0]
        grid[row, column] = 0
        if best_column < 0 or value > alpha:
            best_column = column
        alpha = max(alpha, value)
        if alpha >= beta:
            break
    if best_column < 0:  # The board is full.
        return 0, -1
    return alpha, best_column


def search(board: list[int], mark: int, depth: int) -> int:
    """Return the best column at this depth."""
    grid = np.array(board, np.int8).reshape(6, 7)
    return negamax(grid, mark, depth, -100 * WIN, 100 * WIN)[1]


def agent(obs: Any, config: Any) -> int:
    """Search one ply deeper each time, while the next search is likely to end in time."""
    started = time.perf_counter()
    column = search(obs["board"], obs["mark"], 1)
    for depth in range(2, obs["board"].count(0) + 1):
        if time.perf_counter() - started > SECONDS / 10:
            break
        column = search(obs["board"], obs["mark"], depth)
    return column

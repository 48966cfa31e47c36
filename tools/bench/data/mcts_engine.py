"""Search by MCTS, with its tree in arrays and its rollouts from `np.random`."""

import math
from typing import Any

import numpy as np
from numba import njit

SIMULATIONS = 5000
DIRECTIONS = np.array([[0, 1], [1, 0], [1, 1], [1, -1]])


@njit
def drop(grid: Any, column: int, mark: int) -> bool:
    """Play a stone, and return whether it wins."""
    row = 5
    while grid[row, column] != 0:
        row -= 1
    grid[row, column] = mark
    for direction in DIRECTIONS:
        count = 1
        for sign in (1, -1):
            r = row + sign * direction[0]
            c = column + sign * direction[1]
            while 0 <= r < 6 and 0 <= c < 7 and grid[r, c] == mark:
                count += 1
                r += sign * direction[0]
                c += sign * direction[1]
        if count >= 4:
            return True
    return False


@njit(fastmath=True)
def select(columns: Any, children: Any, visits: Any, wins: Any, parent_visits: int) -> int:
    """Return the column with the highest UCB1, or one that has not been tried."""
    best = columns[0]
    best_score = -1.0
    for column in columns:
        child = children[column]
        if child == 0:
            return int(column)
        score = wins[child] / visits[child] + math.sqrt(math.log(parent_visits) / visits[child])
        if score > best_score:
            best = column
            best_score = score
    return int(best)


@njit
def search(start: Any, first_mark: int, seed: int) -> Any:
    """Return the visits of each column."""
    np.random.seed(seed)
    children = np.zeros((SIMULATIONS + 1, 7), np.int32)
    visits = np.zeros(SIMULATIONS + 1, np.int64)
    wins = np.zeros(SIMULATIONS + 1)
    for new_node in range(1, SIMULATIONS + 1):
        grid = start.copy()
        mark = first_mark
        path = [0]
        winner = 0
        while winner == 0 and not grid[0].all():
            columns = np.flatnonzero(grid[0] == 0)
            node = path[-1]
            if node == new_node:
                column = np.random.choice(columns)
            else:
                column = select(columns, children[node], visits, wins, visits[node])
                if children[node, column] == 0:
                    children[node, column] = new_node
                path.append(children[node, column])
            if drop(grid, column, mark):
                winner = mark
            mark = 3 - mark
        for depth, node in enumerate(path):
            visits[node] += 1
            moved_here = first_mark if depth % 2 else 3 - first_mark
            if winner == moved_here:
                wins[node] += 1
            elif winner == 0:
                wins[node] += 0.5
    return np.where(children[0] > 0, visits[children[0]], 0)


def agent(obs: Any, config: Any) -> int:
    """Return the most visited column."""
    grid = np.array(obs.board, np.int8).reshape(6, 7)
    return int(search(grid, obs.mark, obs.step).argmax())

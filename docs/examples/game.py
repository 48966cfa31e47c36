"""Define the rules of ConnectX, in plain Python, for the other examples to share.

A position is a tuple of cells, row by row from the top, as in Kaggle's `obs["board"]`. A cell holds
0 if it is empty, and otherwise the mark of a player: 1 for the first, and 2 for the second.
"""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

Cells = tuple[int, ...]


def other(mark: int) -> int:
    """Return the opponent's mark."""
    return 3 - mark


class Game(NamedTuple):
    """A game is the size of the board, and how many stones in a row win."""

    rows: int = 6
    columns: int = 7
    inarow: int = 4

    @staticmethod
    def of(config: Any) -> "Game":
        """Return the game that Kaggle's `config` describes."""
        return Game(config["rows"], config["columns"], config["inarow"])

    def empty(self) -> Cells:
        """Return the position before the first move."""
        return (0,) * (self.rows * self.columns)

    def moves(self, cells: Cells) -> list[int]:
        """Return the columns whose top cell is empty."""
        return [column for column in range(self.columns) if cells[column] == 0]

    def mark(self, cells: Cells) -> int:
        """Return the mark of the side to move."""
        return 1 if cells.count(1) == cells.count(2) else 2

    def play(self, cells: Cells, column: int) -> Cells:
        """Return the position after the side to move drops a stone in `column`."""
        column_cells = range(column, len(cells), self.columns)
        lowest_empty = max(cell for cell in column_cells if cells[cell] == 0)
        after = list(cells)
        after[lowest_empty] = self.mark(cells)
        return tuple(after)

    def windows(self, cells: Cells) -> list[list[int]]:
        """Return the marks in each window, which is any `inarow` cells in a straight line."""
        return [[cells[cell] for cell in window] for window in _window_cells(self)]

    def result(self, cells: Cells) -> int | None:
        """Return 1 if the side that has just moved has won, 0 if drawn, or None if play goes on."""
        winning_window = [other(self.mark(cells))] * self.inarow
        if winning_window in self.windows(cells):
            return 1
        return None if self.moves(cells) else 0


@cache
def _window_cells(game: Game) -> list[list[int]]:
    windows = []
    for down, right in ((0, 1), (1, 0), (1, 1), (-1, 1)):  # Across, down, and the two diagonals.
        for row, column in product(range(game.rows), range(game.columns)):
            last_row = row + (game.inarow - 1) * down
            last_column = column + (game.inarow - 1) * right
            if 0 <= last_row < game.rows and last_column < game.columns:
                first_cell = row * game.columns + column
                stride = down * game.columns + right
                windows.append([first_cell + step * stride for step in range(game.inarow)])
    return windows

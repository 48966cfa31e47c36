"""The rules that the examples share. A board is a tuple of cells, row by row from the top."""

from functools import cache
from typing import Any, NamedTuple

Cells = tuple[int, ...]


class Game(NamedTuple):
    rows: int = 6
    columns: int = 7
    inarow: int = 4

    @staticmethod
    def of(config: Any) -> "Game":
        return Game(config["rows"], config["columns"], config["inarow"])

    def empty(self) -> Cells:
        return (0,) * (self.rows * self.columns)

    def moves(self, cells: Cells) -> list[int]:
        return [column for column in range(self.columns) if cells[column] == 0]

    def mark(self, cells: Cells) -> int:
        """Whose turn it is."""
        return 1 if cells.count(1) == cells.count(2) else 2

    def play(self, cells: Cells, column: int) -> Cells:
        lowest = max(cell for cell in range(column, len(cells), self.columns) if cells[cell] == 0)
        return (*cells[:lowest], self.mark(cells), *cells[lowest + 1 :])

    def windows(self, cells: Cells) -> list[list[int]]:
        """The marks in every line of `inarow` cells."""
        return [[cells[cell] for cell in line] for line in _lines(self)]

    def result(self, cells: Cells) -> int | None:
        """For the side that has just moved: 1 if it has won, 0 for a draw, None if play goes on."""
        if [3 - self.mark(cells)] * self.inarow in self.windows(cells):
            return 1
        return None if self.moves(cells) else 0


@cache
def _lines(game: Game) -> list[list[int]]:
    last = game.inarow - 1
    return [
        [(row + n * down) * game.columns + column + n * right for n in range(game.inarow)]
        for down, right in ((0, 1), (1, 0), (1, 1), (-1, 1))
        for row in range(game.rows)
        for column in range(game.columns)
        if 0 <= row + last * down < game.rows and column + last * right < game.columns
    ]

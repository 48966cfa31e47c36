"""The shape of a game, and how its cells map to bits.

Each column takes `rows + 1` bits, from the bottom up. The spare bit on top is always clear, so
that a shifted line cannot run from one column into the next:

     6 13 20 27 34 41 48   <- spare
     5 12 19 26 33 40 47
     4 11 18 25 32 39 46
     3 10 17 24 31 38 45
     2  9 16 23 30 37 44
     1  8 15 22 29 36 43
     0  7 14 21 28 35 42
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from connectx.agents.rules.errors import InputError

MAX_SIDE = 64


class Struct(dict[str, Any]):
    """Kaggle's `obs` and `config`: a dict whose items are attributes too."""

    def __init__(self, items: dict[str, Any]) -> None:
        super().__init__(items)
        vars(self).update(items)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = vars(self)[name] = value


def field_of(record: Any, name: str, default: Any = None) -> Any:
    """Read `obs` or `config`, which may be a dict or an object with attributes."""
    if isinstance(record, dict):
        return record.get(name, default)
    return getattr(record, name, default)


@dataclass(frozen=True)
class Board:
    """A game's dimensions. With gravity a move is a column; without it, a cell."""

    rows: int = 6
    columns: int = 7
    inarow: int = 4
    gravity: bool = True

    def __post_init__(self) -> None:
        for name in ("rows", "columns", "inarow"):
            value = getattr(self, name)
            if type(value) is not int or value < 1:
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")

    @staticmethod
    def from_config(config: Any) -> Board:
        """The board of a Kaggle configuration; what it leaves out is the standard board's."""
        return _shared_board(
            int(field_of(config, "rows", 6)),
            int(field_of(config, "columns", 7)),
            int(field_of(config, "inarow", 4)),
            bool(field_of(config, "gravity", True)),
        )

    def __str__(self) -> str:
        if self == TICTACTOE:
            return "tic-tac-toe"
        return f"{self.columns}x{self.rows} with {self.inarow} in a row"

    def within_limits(self) -> Board:
        """This board, or an InputError if it is larger than the tools accept."""
        if max(self.rows, self.columns) > MAX_SIDE:
            size = f"{self.columns}x{self.rows}"
            raise InputError(f"a {size} board is over the limit of {MAX_SIDE}x{MAX_SIDE}")
        return self

    def config(self) -> dict[str, Any]:
        """The dimensions as Kaggle's configuration gives them."""
        config = {"rows": self.rows, "columns": self.columns, "inarow": self.inarow}
        return config if self.gravity else {**config, "gravity": False}

    @cached_property
    def cells(self) -> int:
        return self.rows * self.columns

    @cached_property
    def move_count(self) -> int:
        return self.columns if self.gravity else self.cells

    @cached_property
    def stride(self) -> int:
        """Bits from a cell to its right-hand neighbour."""
        return self.rows + 1

    @cached_property
    def bits(self) -> int:
        return self.stride * self.columns

    @cached_property
    def steps(self) -> tuple[int, ...]:
        """Bits from a cell to the next one in a line: up, right, and the two diagonals."""
        return 1, self.stride, self.stride - 1, self.stride + 1

    @cached_property
    def bottom(self) -> int:
        return sum(1 << column * self.stride for column in range(self.columns))

    @cached_property
    def first_column(self) -> int:
        return (1 << self.rows) - 1

    @cached_property
    def full(self) -> int:
        return self.bottom * self.first_column

    @cached_property
    def cell_bits(self) -> tuple[int, ...]:
        """The bit number of each cell, in Kaggle's order: row by row from the top."""
        rows, columns = range(self.rows - 1, -1, -1), range(self.columns)
        return tuple(column * self.stride + row for row in rows for column in columns)

    @cached_property
    def cell_of_bit(self) -> dict[int, int]:
        return {bit: cell for cell, bit in enumerate(self.cell_bits)}

    @cached_property
    def windows(self) -> tuple[tuple[int, ...], ...]:
        """Every line of `inarow` cells, as indices into Kaggle's board."""
        reach = self.inarow - 1
        return tuple(
            tuple((row + i * down) * self.columns + column + i * right for i in range(reach + 1))
            for down, right in ((0, 1), (1, 0), (1, 1), (-1, 1))
            for row in range(self.rows)
            for column in range(self.columns - reach * right)
            if 0 <= row + reach * down < self.rows
        )

    @cached_property
    def centre_first(self) -> tuple[int, ...]:
        """All moves, from the middle of the board outwards."""
        last = self.move_count - 1
        return tuple(sorted(range(self.move_count), key=lambda move: abs(2 * move - last)))

    @cached_property
    def reach(self) -> int:
        """Steps from one end of a line to the other. Beyond the board's size, more add nothing."""
        return min(self.inarow - 1, max(self.rows, self.columns))

    def landing(self, occupied: Any, move: int) -> Any:
        """The bit that `move` would fill, or 0, in one bitboard or in a numpy array of them."""
        if not self.gravity:
            return 1 << self.cell_bits[move] & ~occupied
        return (occupied + self.bottom) & self.first_column << move * self.stride

    def lines(self, stones: Any) -> Any:
        """The first cell of each whole line, in one bitboard or in a numpy array of them."""
        found, further = 0, range(self.reach)
        for step in self.steps:
            run = stones
            for _ in further:
                run = run & run >> step
            found = found | run
        return found

    def gaps(self, stones: int) -> int:
        """The cells, empty or not, whose filling leaves `stones` with a whole line through them."""
        found, reach = 0, self.reach
        for step in self.steps:
            # The cells that have so many stones in a row before them, and after them.
            before, after = [self.full], [self.full]
            for distance in range(step, (reach + 1) * step, step):
                before.append(before[-1] & stones << distance)
                after.append(after[-1] & stones >> distance)
            for count in range(reach + 1):
                found |= before[count] & after[reach - count]
        return found

    def mirror(self, bits: Any) -> Any:
        """Swap left and right, in one bitboard or in a numpy array of them."""
        column, last = (1 << self.stride) - 1, self.columns - 1
        return sum(
            (bits >> index * self.stride & column) << (last - index) * self.stride
            for index in range(self.columns)
        )


_shared_board = lru_cache(maxsize=64)(Board)

STANDARD = Board()
TICTACTOE = Board(3, 3, 3, gravity=False)

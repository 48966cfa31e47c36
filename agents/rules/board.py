"""Define the shape of a game, and how its cells map to bits.

A bitboard is a set of cells, held as the bits of one integer. Each column takes `rows + 1` bits,
from the bottom up. These are the bit numbers on the standard board:

     6 13 20 27 34 41 48   <- spare
     5 12 19 26 33 40 47
     4 11 18 25 32 39 46
     3 10 17 24 31 38 45
     2  9 16 23 30 37 44
     1  8 15 22 29 36 43
     0  7 14 21 28 35 42

Shifting a bitboard moves all its cells at once: by 1 is up, by 7 is right, and by 6 or 8 is along
a diagonal. The spare bit is always clear, so a line cannot run from one column into the next.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.agents.rules.observation import Struct, field_of

MAX_SIDE = 64


@dataclass(frozen=True)
class Board:
    """The dimensions of a game. `Board()` is Kaggle's: 7 columns, 6 rows, 4 in a row.

    Attributes:
        rows: The height.
        columns: The width.
        inarow: How many stones in a line win.
        gravity: With it, a move is a column. Without it, as in tic-tac-toe, a move is a cell.

    Raises:
        InputError: If a size is not a whole number of at least 1.
    """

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
        """Return the board of a Kaggle configuration.

        Args:
            config: A dict, an object with attributes, or None. What it leaves out is standard.
        """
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
        """Return this board.

        Raises:
            InputError: If it is larger than the tools accept.
        """
        if max(self.rows, self.columns) > MAX_SIDE:
            size = f"{self.columns}x{self.rows}"
            raise InputError(f"a {size} board is over the limit of {MAX_SIDE}x{MAX_SIDE}")
        return self

    def config(self) -> dict[str, Any]:
        """Return the dimensions as Kaggle's `config` has them: as items, and as attributes."""
        config = {"rows": self.rows, "columns": self.columns, "inarow": self.inarow}
        if not self.gravity:
            config["gravity"] = False
        return Struct(config)

    @cached_property
    def cells(self) -> int:
        """The number of cells."""
        return self.rows * self.columns

    @cached_property
    def move_count(self) -> int:
        """The number of different moves: columns with gravity, and cells without."""
        return self.columns if self.gravity else self.cells

    @cached_property
    def stride(self) -> int:
        """The number of bits from a cell to its right-hand neighbour."""
        return self.rows + 1

    @cached_property
    def bits(self) -> int:
        """The number of bits in a bitboard, the spare ones included."""
        return self.stride * self.columns

    @cached_property
    def steps(self) -> tuple[int, ...]:
        """The bits from a cell to the next one in a line: up, right, and the two diagonals."""
        return 1, self.stride, self.stride - 1, self.stride + 1

    @cached_property
    def bottom(self) -> int:
        """The bitboard of the bottom row."""
        return sum(1 << (column * self.stride) for column in range(self.columns))

    @cached_property
    def first_column(self) -> int:
        """The bitboard of the leftmost column."""
        return (1 << self.rows) - 1

    @cached_property
    def full(self) -> int:
        """The bitboard of all cells."""
        return self.bottom * self.first_column

    @cached_property
    def cell_bits(self) -> tuple[int, ...]:
        """The bit number of each cell, in Kaggle's order: row by row from the top."""
        bits = []
        for row in reversed(range(self.rows)):
            for column in range(self.columns):
                bits.append(column * self.stride + row)
        return tuple(bits)

    @cached_property
    def cell_of_bit(self) -> dict[int, int]:
        """The index into Kaggle's board for each bit number."""
        return {bit: cell for cell, bit in enumerate(self.cell_bits)}

    @cached_property
    def windows(self) -> tuple[tuple[int, ...], ...]:
        """Every `inarow` cells in a straight line, as indices into Kaggle's board."""
        span = self.inarow - 1
        windows = []
        for down, right in ((0, 1), (1, 0), (1, 1), (-1, 1)):
            step = down * self.columns + right
            for row in range(self.rows):
                last_row = row + span * down
                if not 0 <= last_row < self.rows:
                    continue
                for column in range(self.columns - span * right):
                    first = row * self.columns + column
                    windows.append(tuple(first + i * step for i in range(self.inarow)))
        return tuple(windows)

    @cached_property
    def centre_first(self) -> tuple[int, ...]:
        """All moves, from the middle of the board outwards."""
        middle = (self.move_count - 1) / 2
        return tuple(sorted(range(self.move_count), key=lambda move: abs(move - middle)))

    @cached_property
    def reach(self) -> int:
        """The steps from one end of a winning line to the other: `inarow - 1`.

        It is capped at the board's size, since any longer line is just as impossible.
        """
        return min(self.inarow - 1, max(self.rows, self.columns))

    def landing(self, occupied: Any, move: int) -> Any:
        """Return the bit that `move` would fill, or 0 if there is no room.

        Args:
            occupied: The bitboard of all stones, or a numpy array of such bitboards.
            move: A column, or a cell on a board without gravity.
        """
        if not self.gravity:
            return (1 << self.cell_bits[move]) & ~occupied
        # Adding 1 at the foot of a column carries through its stones, to the first empty cell.
        lowest_empty_cells = occupied + self.bottom
        return lowest_empty_cells & (self.first_column << (move * self.stride))

    def lines(self, stones: Any) -> Any:
        """Return one cell, the one with the lowest bit, for each `inarow` stones in a line.

        Args:
            stones: One side's bitboard, or a numpy array of such bitboards.
        """
        starts = 0
        shifts = range(self.reach)
        for step in self.steps:
            # After n shifts, `run` holds the cells that begin n + 1 stones in a row.
            run = stones
            for _ in shifts:
                run = run & (run >> step)
            starts = starts | run
        return starts

    def gaps(self, stones: int) -> int:
        """Return the cells, empty or not, at which one more of `stones` makes a whole line.

        The empty ones among them are that side's threats.
        """
        reach = self.reach
        gaps = 0
        if reach == 3:  # The loop below, written out for four in a row, is three times as quick.
            for step in self.steps:
                two_before = (stones << step) & (stones << 2 * step)
                two_after = (stones >> step) & (stones >> 2 * step)
                gaps |= two_before & ((stones << 3 * step) | (stones >> step))
                gaps |= two_after & ((stones >> 3 * step) | (stones << step))
            return gaps & self.full
        for step in self.steps:
            # Item n holds the cells that have n stones in a row just before them, or just after.
            before = [self.full]
            after = [self.full]
            for distance in range(step, (reach + 1) * step, step):
                before.append(before[-1] & (stones << distance))
                after.append(after[-1] & (stones >> distance))
            for count in range(reach + 1):
                gaps |= before[count] & after[reach - count]
        return gaps

    def mirror(self, bits: Any) -> Any:
        """Return a bitboard, or a numpy array of them, with left and right swapped."""
        stride = self.stride
        column_mask = (1 << stride) - 1
        mirrored = 0
        for column in range(self.columns):
            cells = (bits >> (column * stride)) & column_mask
            opposite = self.columns - 1 - column
            mirrored = mirrored + (cells << (opposite * stride))
        return mirrored


# `from_config` runs on every move. Reusing one Board keeps its cached properties.
_shared_board = lru_cache(maxsize=64)(Board)

STANDARD = Board()
TICTACTOE = Board(3, 3, 3, gravity=False)

"""The rules: a position, its legal moves, and how a game ends."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from connectx.agents.rules.board import STANDARD, Board, field_of
from connectx.agents.rules.drawing import board_svg
from connectx.agents.rules.errors import InputError


class Position(NamedTuple):
    """An immutable position, seen from the side to move. `Position()` is the empty 7x6 board."""

    board: Board = STANDARD
    mover: int = 0
    occupied: int = 0

    @staticmethod
    def from_observation(obs: Any, config: Any = None) -> Position:
        """The position that Kaggle hands to an agent."""
        cells, mark = field_of(obs, "board"), field_of(obs, "mark")
        return Position.from_cells(cells, Board.from_config(config), mark)

    @staticmethod
    def from_cells(
        cells: Sequence[int], board: Board = STANDARD, mark: int | None = None
    ) -> Position:
        """Read Kaggle's flat board. Without `mark`, the count of stones says who is to move."""
        if len(cells) != board.cells:
            raise InputError(f"the board has {len(cells)} cells, but {board} has {board.cells}")
        stones = [0, 0, 0]
        for cell, bit in zip(cells, board.cell_bits, strict=True):
            if cell:
                stones[int(cell)] |= 1 << bit
        occupied = stones[1] | stones[2]
        return Position(board, stones[int(mark or 1 + occupied.bit_count() % 2)], occupied)

    @staticmethod
    def from_moves(moves: Iterable[int], board: Board = STANDARD) -> Position:
        """Play `moves` from the empty board, and name the first one that is illegal."""
        position = Position(board)
        for number, move in enumerate(moves, start=1):
            if position.is_over():
                raise InputError(f"move {number} comes after the end of the game")
            if not 0 <= move < board.move_count:
                raise InputError(f"move {number} is off the board, which is {board}")
            if not position.landing(move):
                place = "a full column" if board.gravity else "a cell that is taken"
                raise InputError(f"move {number} is in {place}")
            position = position.play(move)
        return position

    @property
    def stones(self) -> int:
        return self.occupied.bit_count()

    @property
    def opponent(self) -> int:
        return self.mover ^ self.occupied

    @property
    def mark(self) -> int:
        """The mark of the side to move, 1 or 2."""
        return 1 + self.stones % 2

    def landing(self, move: int) -> int:
        """The bit that `move` would fill, or 0 if there is no room."""
        bit: int = self.board.landing(self.occupied, move)
        return bit

    def legal_moves(self) -> list[int]:
        board, occupied = self.board, self.occupied
        tops = board.cell_bits[: board.move_count]  # With gravity, the top row.
        return [move for move, bit in enumerate(tops) if not occupied >> bit & 1]

    def play(self, move: int) -> Position:
        landing = self.landing(move) if 0 <= move < self.board.move_count else 0
        if not landing:
            raise InputError(f"{move} is not a legal move")
        return Position(self.board, self.opponent, self.occupied | landing)

    def is_lost(self) -> bool:
        """Whether the side that just moved has completed a line."""
        return bool(self.board.lines(self.opponent))

    def is_over(self) -> bool:
        return self.occupied == self.board.full or self.is_lost()

    def _playable(self) -> int:
        board = self.board
        return (self.occupied + board.bottom if board.gravity else ~self.occupied) & board.full

    def _moves_into(self, cells: int) -> list[int]:
        return [move for move in self.legal_moves() if self.landing(move) & cells] if cells else []

    def winning_moves(self) -> list[int]:
        """The moves that complete a line at once."""
        return self._moves_into(self.board.gaps(self.mover) & self._playable())

    def safe_moves(self) -> list[int]:
        """The moves that win at once if there are any, or else those that do not lose at once."""
        if wins := self.winning_moves():
            return wins
        cells, danger = self._playable(), self.board.gaps(self.opponent) & ~self.occupied
        if forced := cells & danger:
            cells = forced if forced.bit_count() == 1 else 0
        # A stone makes the cell above it playable.
        return self._moves_into(cells & ~(danger >> 1) if self.board.gravity else cells)

    def candidate_moves(self) -> list[int]:
        """The safe moves, or every legal one if none is safe."""
        return self.safe_moves() or self.legal_moves()

    def _blocking_moves(self) -> list[int]:
        return Position(self.board, self.opponent, self.occupied).winning_moves()

    def sensible_move(self) -> int:
        """A move that needs no search: win, else do not lose, else block; nearest the centre."""
        moves = self.safe_moves() or self._blocking_moves() or self.legal_moves()
        return min(moves, key=self.board.centre_first.index)

    def mirrored(self) -> Position:
        mirror = self.board.mirror
        return Position(self.board, mirror(self.mover), mirror(self.occupied))

    def key(self) -> int:
        """A number that only this position has, on a board with gravity."""
        return self.mover + self.occupied

    def folded_key(self) -> int:
        """The same number for a position and its mirror image."""
        key = self.key()
        mirrored: int = self.board.mirror(key)
        return min(key, mirrored)

    def cells(self) -> list[int]:
        """Kaggle's flat board: row by row from the top, 0 for empty."""
        mark = self.mark
        return [
            (mark if self.mover >> bit & 1 else 3 - mark) if self.occupied >> bit & 1 else 0
            for bit in self.board.cell_bits
        ]

    def observation(self) -> dict[str, Any]:
        return {"board": self.cells(), "mark": self.mark, "step": self.stones}

    def _repr_html_(self) -> str:
        return board_svg(self.board, self.cells())

    def __str__(self) -> str:
        marks, width = [".XO"[cell] for cell in self.cells()], self.board.columns
        return "\n".join(" ".join(marks[at : at + width]) for at in range(0, len(marks), width))

"""Define the rules: a position, its legal moves, and how a game ends.

A position is two bitboards (see `board`): the stones of the side to move, and all the stones.
The opponent's stones are the difference, so playing a move takes only two operations.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.drawing import board_svg
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.observation import Struct, field_of

_SYMBOL_OF_MARK = ".XO"


class Position(NamedTuple):
    """An immutable position, seen from the side to move. `Position()` is the empty 7x6 board.

    Attributes:
        board: The dimensions of the game.
        mover: The bitboard of the side to move.
        occupied: The bitboard of all stones.
    """

    board: Board = STANDARD
    mover: int = 0
    occupied: int = 0

    @staticmethod
    def from_observation(obs: Any, config: Any = None) -> Position:
        """Return the position that Kaggle hands to an agent.

        Args:
            obs: A dict or an object, with `board` and perhaps `mark`.
            config: The same, with the board's dimensions. None means the standard board.

        Raises:
            InputError: If the number of cells does not fit `config`.
        """
        cells = field_of(obs, "board")
        mark = field_of(obs, "mark")
        return Position.from_cells(cells, Board.from_config(config), mark)

    @staticmethod
    def from_cells(
        cells: Sequence[int], board: Board = STANDARD, mark: int | None = None
    ) -> Position:
        """Return the position on Kaggle's flat board.

        Args:
            cells: The marks, row by row from the top, with 0 for an empty cell.
            board: The dimensions.
            mark: The side to move, 1 or 2. Without it, the count of stones decides.

        Raises:
            InputError: If the number of cells does not fit `board`.
        """
        if len(cells) != board.cells:
            raise InputError(f"the board has {len(cells)} cells, but {board} has {board.cells}")
        stones_of_mark = [0, 0, 0]
        for cell, bit in zip(cells, board.cell_bits, strict=True):
            if cell:
                stones_of_mark[int(cell)] |= 1 << bit
        occupied = stones_of_mark[1] | stones_of_mark[2]
        if not mark:
            mark = 1 + occupied.bit_count() % 2
        return Position(board, stones_of_mark[int(mark)], occupied)

    @staticmethod
    def from_moves(moves: Iterable[int], board: Board = STANDARD) -> Position:
        """Return the position after playing `moves` on the empty `board`.

        Raises:
            InputError: If a move is illegal. The message names the first.
        """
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
        """The number of stones on the board."""
        return self.occupied.bit_count()

    @property
    def opponent(self) -> int:
        """The bitboard of the side that has just moved."""
        return self.mover ^ self.occupied

    @property
    def mark(self) -> int:
        """The mark of the side to move, 1 or 2."""
        return 1 + self.stones % 2

    def landing(self, move: int) -> int:
        """Return the bit that `move` would fill, or 0 if there is no room."""
        bit: int = self.board.landing(self.occupied, move)
        return bit

    def legal_moves(self) -> list[int]:
        """Return the moves that have room, even if the game is won: ask `is_over` first."""
        board = self.board
        occupied = self.occupied
        # With gravity these are the cells of the top row. Without it, they are all the cells.
        last_cells = board.cell_bits[: board.move_count]
        return [move for move, bit in enumerate(last_cells) if not (occupied >> bit) & 1]

    def play(self, move: int) -> Position:
        """Return the position after `move`. This one does not change.

        Raises:
            InputError: If the move is off the board, or has no room.
        """
        is_on_board = 0 <= move < self.board.move_count
        landing = self.landing(move) if is_on_board else 0
        if not landing:
            raise InputError(f"{move} is not a legal move")
        return Position(self.board, self.opponent, self.occupied | landing)

    def is_lost(self) -> bool:
        """Return whether the side that has just moved has completed a line."""
        return bool(self.board.lines(self.opponent))

    def is_over(self) -> bool:
        """Return whether the board is full, or the game has been won."""
        return self.occupied == self.board.full or self.is_lost()

    def winning_moves(self) -> list[int]:
        """Return the moves that complete a line at once."""
        winning_cells = self.board.gaps(self.mover)
        return self._moves_into(winning_cells & self._playable_cells())

    def safe_moves(self) -> list[int]:
        """Return the moves that win at once, or else those after which the opponent cannot."""
        if wins := self.winning_moves():
            return wins
        cells = self._playable_cells()
        opponent_threats = self.board.gaps(self.opponent) & ~self.occupied
        must_block = cells & opponent_threats
        if must_block.bit_count() > 1:
            return []
        if must_block:
            cells = must_block
        if self.board.gravity:
            # A stone makes the cell above it playable.
            cells &= ~(opponent_threats >> 1)
        return self._moves_into(cells)

    def candidate_moves(self) -> list[int]:
        """Return the safe moves, or every legal one if none is safe."""
        return self.safe_moves() or self.legal_moves()

    def sensible_move(self) -> int:
        """Return a move that needs no search: the most central that wins, is safe, or blocks."""
        moves = self.safe_moves() or self._blocking_moves() or self.legal_moves()
        return min(moves, key=self.board.centre_first.index)

    def mirrored(self) -> Position:
        """Return this position with left and right swapped."""
        mirror = self.board.mirror
        return Position(self.board, mirror(self.mover), mirror(self.occupied))

    def key(self) -> int:
        """Return a number that only this position has, on a board with gravity."""
        return self.mover + self.occupied

    def folded_key(self) -> int:
        """Return a number that only this position and its mirror image have: the smaller key."""
        key = self.key()
        mirrored_key: int = self.board.mirror(key)
        return min(key, mirrored_key)

    def cells(self) -> list[int]:
        """Return Kaggle's flat board: row by row from the top, with 0 for an empty cell."""
        _, mover, occupied = self
        movers_mark = self.mark
        opponents_mark = 3 - movers_mark
        cells = []
        for bit in self.board.cell_bits:
            if not (occupied >> bit) & 1:
                cells.append(0)
            elif (mover >> bit) & 1:
                cells.append(movers_mark)
            else:
                cells.append(opponents_mark)
        return cells

    def observation(self) -> dict[str, Any]:
        """Return an `obs` with which an agent can be asked for its move here."""
        return Struct({"board": self.cells(), "mark": self.mark, "step": self.stones})

    def _playable_cells(self) -> int:
        board = self.board
        if board.gravity:
            return (self.occupied + board.bottom) & board.full
        return ~self.occupied & board.full

    def _moves_into(self, cells: int) -> list[int]:
        if not cells:
            return []
        return [move for move in self.legal_moves() if self.landing(move) & cells]

    def _blocking_moves(self) -> list[int]:
        if_opponent_moved = Position(self.board, self.opponent, self.occupied)
        return if_opponent_moved.winning_moves()

    def _repr_html_(self) -> str:
        return board_svg(self.board, self.cells())

    def __str__(self) -> str:
        symbols = [_SYMBOL_OF_MARK[mark] for mark in self.cells()]
        width = self.board.columns
        rows = [symbols[start : start + width] for start in range(0, len(symbols), width)]
        return "\n".join(" ".join(row) for row in rows)

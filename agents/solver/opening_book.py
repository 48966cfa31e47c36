"""Look positions up in the opening book: exact scores early on, and prepared moves further in.

A position and its mirror image share one entry, under the smaller of their two keys. So a stored
move may have to be mirrored before it is played. `tools/book` makes the book.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from connectx.agents.players.model import Model, shared_model, shipped_model
from connectx.agents.players.sorted_table import delta_decode, delta_encode, value_of_key
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position

SECTIONS = ("scores", "wins", "traps")
# In the file, each section is an array of values, and one of the gaps between their keys.
_ARRAYS = (*SECTIONS, *(f"{name}_gaps" for name in SECTIONS))


class Book:
    """An opening book. Each of its three sections maps `Position.folded_key` to a number.

    - `scores` has the exact score of every position of up to `depth` stones, unless it is evident.
    - `wins` has the move to play wherever the first player's win is too hard for plain Python, or
      the second player's win after a trap is too hard for a short clock.
    - `traps` has the second player's best tries along the likely lines.

    Attributes:
        model: The content of its file.
        depth: The most stones that a position in `scores` has.
        sections: For each section, its sorted keys and their values.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.depth: int = model.settings["depth"]
        self.sections = {}
        for name in SECTIONS:
            keys = delta_decode(model.arrays[f"{name}_gaps"])
            self.sections[name] = (keys, model.arrays[name])

    @staticmethod
    def of(board: Board, settings: dict[str, Any], **sections: Mapping[int, int]) -> Book:
        """Return a new book. Moves in `sections` are as `move_mask` gives them."""
        arrays = {}
        for name in SECTIONS:
            entries = sorted(sections.get(name, {}).items())
            keys, values = np.array(entries, np.int64).reshape(-1, 2).T
            arrays[f"{name}_gaps"] = delta_encode(keys)
            arrays[name] = values.astype(np.int8 if name == "scores" else np.int32)
        return Book(Model("book", board, arrays, settings))

    def entries(self, section: str) -> dict[int, int]:
        """Return a whole section, as `of` takes it."""
        keys, values = self.sections[section]
        return dict(zip(keys.tolist(), values.tolist(), strict=True))

    def score(self, position: Position) -> int | None:
        """Return the exact score, or None if the book does not have it."""
        if position.stones > self.depth:
            return None
        return self._entry("scores", position)

    def moves(self, section: str, position: Position) -> list[int]:
        """Return the moves that "wins" or "traps" has prepared for this position, if any."""
        mask = self._entry(section, position) or 0
        stored_moves = [move for move in range(mask.bit_length()) if (mask >> move) & 1]
        return _mirrored_if_stored_so(position, stored_moves)

    def _entry(self, section: str, position: Position) -> int | None:
        keys, values = self.sections[section]
        return value_of_key(keys, values, position.folded_key())


def move_mask(position: Position, moves: list[int]) -> int:
    """Return a set of moves as the book stores it, with one bit for each column."""
    return sum(1 << move for move in _mirrored_if_stored_so(position, moves))


def open_book(path: str) -> Book:
    """Open a book's file. Raises InputError if it is missing, damaged, or no book."""
    model = shared_model(path, "book", _ARRAYS)
    arrays = model.arrays
    fit = [arrays[name].shape == (arrays[f"{name}_gaps"].size,) for name in SECTIONS]
    if not all(fit) or not isinstance(model.settings.get("depth"), int):
        raise InputError(f"{path} is damaged: its arrays do not fit together")
    return Book(model)


@lru_cache
def shipped_book(board: Board) -> Book | None:
    """Return the book that comes with connectx, which is only for the standard board."""
    if board != STANDARD:
        return None
    return Book(shipped_model("book.npz", "book"))


def _mirrored_if_stored_so(position: Position, moves: list[int]) -> list[int]:
    if position.key() == position.folded_key():
        return moves
    return [position.board.columns - 1 - move for move in moves]

"""The opening book: exact scores of all early positions, and prepared moves further on."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from connectx.agents.players.model import Model, find, from_gaps, shipped_model, to_gaps
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position

SECTIONS = ("scores", "wins", "traps")
ARRAYS = (*SECTIONS, *(f"{name}_gaps" for name in SECTIONS))


def _oriented(position: Position, moves: list[int]) -> list[int]:
    """Map moves between `position` and the mirror image under which it is stored."""
    if position.key() == position.folded_key():
        return moves
    return [position.board.columns - 1 - move for move in moves]


def move_mask(position: Position, moves: list[int]) -> int:
    """How the book stores a set of moves: one bit a column."""
    return sum(1 << move for move in _oriented(position, moves))


class Book:
    """Three maps from a position's folded key.

    `scores`: every position of up to `depth` stones that is not decided at once.
    `wins`: the move to play, wherever the first player's strategy is too hard for plain Python,
    or the second player's win after a trap is too hard for a short clock.
    `traps`: the second player's near-equal best tries along the likely lines.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.depth: int = model.settings["depth"]
        self.sections = {
            name: (from_gaps(model.arrays[f"{name}_gaps"]), model.arrays[name]) for name in SECTIONS
        }

    @staticmethod
    def of(board: Board, settings: dict[str, Any], **sections: Mapping[int, int]) -> Book:
        arrays = {}
        for name in SECTIONS:
            entries = np.array(sorted(sections.get(name, {}).items()), np.int64).reshape(-1, 2)
            arrays[f"{name}_gaps"] = to_gaps(entries[:, 0])
            arrays[name] = entries[:, 1].astype(np.int8 if name == "scores" else np.int32)
        return Book(Model("book", board, arrays, settings))

    def score(self, position: Position) -> int | None:
        if position.stones > self.depth:
            return None
        return find(*self.sections["scores"], position.folded_key())

    def moves(self, section: str, position: Position) -> list[int]:
        """The moves that `wins` or `traps` has prepared for this position, if any."""
        mask = find(*self.sections[section], position.folded_key()) or 0
        return _oriented(position, [move for move in range(mask.bit_length()) if mask >> move & 1])


@lru_cache
def shipped_book(board: Board) -> Book | None:
    return Book(shipped_model("book.npz", "book")) if board == STANDARD else None

"""Make positions that ordinary games seldom reach, and that agents often get wrong.

Most have full columns, into which a careless agent will play. `edge_cases` finds each by playing
seeded random games, so a check always asks the same positions.
"""

from __future__ import annotations

from dataclasses import dataclass
from random import Random
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# Few random games fill the board, so many are tried. Larger boards cost more, and get fewer.
_ATTEMPTS = 300
_STANDARD_CELLS = 42


@dataclass(frozen=True)
class EdgeCase:
    """A position as Kaggle's observation, and what messages call it."""

    name: str
    obs: dict[str, Any]


def _quiet_game(board: Board, first_columns: set[int], random: Random) -> list[Position]:
    """Play a game in which nobody takes a win, in `first_columns` until they are full."""
    game = [Position(board)]
    while not game[-1].is_over():
        wins = game[-1].winning_moves()
        moves = [move for move in game[-1].legal_moves() if move not in wins]
        if not moves:
            break
        preferred = [move for move in moves if move in first_columns]
        game.append(game[-1].play(random.choice(preferred or moves)))
    return [position for position in game if not position.is_over()]


def _find_position(
    board: Board, random: Random, full_columns: set[int], stones: int | None
) -> Position | None:
    """Return a position with these columns full, and with so many stones if that is given."""
    attempts = _ATTEMPTS * _STANDARD_CELLS**2 // board.cells**2
    for _ in range(max(1, min(attempts, _ATTEMPTS))):
        for position in _quiet_game(board, full_columns, random):
            has_the_stones = stones is None or position.stones == stones
            if has_the_stones and full_columns.isdisjoint(position.legal_moves()):
                return position
    return None


def edge_cases(board: Board) -> list[EdgeCase]:
    """Return the edge cases for `board`, but for any that it is too small to have."""
    random = Random(0)
    all_columns = set(range(board.columns))
    middle = board.columns // 2
    last = board.columns - 1
    # Each has the columns that must be full, and the number of stones if that matters.
    wanted: dict[str, tuple[set[int], int | None]] = {
        "the first and last columns full": ({0, last}, None),
        "the middle column full": ({middle}, None),
        "only the first column open": (all_columns - {0}, None),
        "only the last column open": (all_columns - {last}, None),
        "two empty cells left": (set(), board.cells - 2),
        "a single empty cell left": (set(), board.cells - 1),
    }
    found = []
    for name, (full_columns, stones) in wanted.items():
        if position := _find_position(board, random, full_columns, stones):
            found.append(EdgeCase(f"a position with {name}", position.observation()))
    return found

"""Positions that ordinary games seldom reach, and that agents often get wrong."""

from __future__ import annotations

from dataclasses import dataclass
from random import Random
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

_ATTEMPTS = 300


@dataclass(frozen=True)
class Probe:
    name: str
    obs: dict[str, Any]


def _quiet_game(board: Board, first_columns: set[int], random: Random) -> list[Position]:
    """A game in which nobody takes a win, played in `first_columns` until they are full."""
    game = [Position(board)]
    while not game[-1].is_over():
        wins = game[-1].winning_moves()
        moves = [move for move in game[-1].legal_moves() if move not in wins]
        if not moves:
            break
        game.append(game[-1].play(random.choice([m for m in moves if m in first_columns] or moves)))
    return [position for position in game if not position.is_over()]


def probes(board: Board) -> list[Probe]:
    """A board that is too small for a probe goes without it."""
    everything, random = set(range(board.columns)), Random(0)
    middle, last = board.columns // 2, board.columns - 1
    wanted = {
        "the first and last columns full": ({0, last}, None),
        "the middle column full": ({middle}, None),
        "only the first column open": (everything - {0}, None),
        "only the last column open": (everything - {last}, None),
        "two empty cells left": (set[int](), board.cells - 2),
        "a single empty cell left": (set[int](), board.cells - 1),
    }
    found = []
    for name, (full, stones) in wanted.items():
        # Few random games fill the board, so small boards, where they are cheap, get many tries.
        for _ in range(max(1, min(_ATTEMPTS, _ATTEMPTS * 42**2 // board.cells**2))):
            position = _first_match(_quiet_game(board, full, random), full, stones)
            if position:
                found.append(Probe(f"a position with {name}", position.observation()))
                break
    return found


def _first_match(game: list[Position], full: set[int], stones: int | None) -> Position | None:
    for position in game:
        if stones in (None, position.stones) and not full & set(position.legal_moves()):
            return position
    return None

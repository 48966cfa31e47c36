"""Choose the moves that start each pair of games: random ones, or those of a user's games."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.digests import digest_of_bytes
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.positions.replay import Replay

# A number of random plies, or games in any form that `analyze` reads.
OpeningsLike = int | str | Path | Any

_MAX_PLIES = 200
_PLIES_OF_A_FINISHED_GAME = 8
_MAX_LINES = 10_000


@dataclass(frozen=True)
class Openings:
    """So many random `plies`, or else the `lines` in turn. With neither, games start empty."""

    plies: int = 0
    lines: tuple[tuple[int, ...], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.plies or self.lines)

    @staticmethod
    def at_random(plies: int, board: Board) -> Openings:
        """Return random openings. Raises InputError if games on `board` are decided sooner."""
        if not 0 <= plies <= _MAX_PLIES:
            raise InputError(f"openings must be from 0 to {_MAX_PLIES} plies, not {plies}")
        if plies:
            random_opening(board, plies, Random(0))
        return Openings(plies)

    @staticmethod
    def of_games(games: list[Replay], board: Board, seed: int) -> Openings:
        """Return the distinct openings of `games`, in an order that `seed` decides."""
        if other_boards := {game.board for game in games} - {board}:
            raise InputError(f"some of the openings are on {other_boards.pop()}, and not {board}")
        lines = sorted({line for game in games if (line := _opening_of(game))})
        if not lines:
            raise InputError("these games have no opening to play from")
        Random(seed).shuffle(lines)
        return Openings(lines=tuple(lines[:_MAX_LINES]))

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of plies of each opening, in turn."""
        return tuple(map(len, self.lines)) or (self.plies,)

    def moves(self, board: Board, pair: int, random_seed: int) -> list[int]:
        """Return the opening of the pair of games with this number."""
        if self.lines:
            return list(self.lines[pair % len(self.lines)])
        return random_opening(board, self.plies, Random(random_seed)) if self.plies else []

    def log_settings(self) -> dict[str, Any]:
        """Return what a log needs, to refuse other openings and to tell them from the moves."""
        return {
            "openings": self.plies,
            "the openings' digest": digest_of_bytes(repr(self.lines).encode())
            if self.lines
            else None,
            "opening lengths": list(self.lengths) if self.lines else None,
        }


def _opening_of(game: Replay) -> tuple[int, ...]:
    """Return an unfinished game whole, or the start of a finished one. Nobody can win at once."""
    positions = game.positions()
    length = len(game.moves)
    if game.outcome_for(0) is not None:
        length = min(length, _PLIES_OF_A_FINISHED_GAME)
    while length and (positions[length].is_over() or positions[length].winning_moves()):
        length -= 1
    return tuple(game.moves[:length])

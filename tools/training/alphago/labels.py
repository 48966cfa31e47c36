"""Make the supervised training data: the solver's outcome for every move of many positions.

AlphaGo learnt first from human games. Here the solver is the expert. `Labeller` gathers the rows
of `positions.outcome_labels`: mover, occupied, and each column's outcome for the mover.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.tools.positions.outcome_labels import (
    GAMES_PER_TASK,
    Row,
    book_positions,
    rows_from_book,
    rows_of_games,
)
from connectx.tools.training.run import CurvePoint, Trainer
from connectx.tools.workers.pool import Pool

_GAMES_PER_ROUND = 5000


@dataclass(frozen=True)
class LabelSettings:
    """These settings decide the labels, and are saved with them."""

    games: int
    seed: int


class Labeller(Trainer):
    """A job that gathers labels. It is a `Trainer` so that it has checkpoints and can resume."""

    kind = "labels"

    def __init__(self, board: Board, settings: LabelSettings, pool: Pool) -> None:
        self.board = board
        self.settings = settings
        self.rounds = math.ceil(settings.games / _GAMES_PER_ROUND)
        self.state = {"rows": np.zeros((0, 2 + board.columns), np.int64)}
        self._pool = pool
        self._games_done = 0

    def resume_after(self, curve: list[CurvePoint]) -> None:
        """Count the rounds that are left from the games that are done."""
        self._games_done = curve[-1]["games"]
        games_left = self.settings.games - self._games_done
        self.rounds = len(curve) + math.ceil(games_left / _GAMES_PER_ROUND)

    def learn(self, round_number: int) -> CurvePoint:
        """Label a round of games. The first round also labels the opening book."""
        first = self._games_done
        games = range(first, min(first + _GAMES_PER_ROUND, self.settings.games))
        starts = range(0, len(games), GAMES_PER_TASK)
        tasks = [games[start : start + GAMES_PER_TASK] for start in starts]
        earlier_rows = self.state["rows"]
        if round_number == 0:
            earlier_rows = self._as_array(rows_from_book(self.board, book_positions(self.board)))
        new_rows = self._pool.map(partial(rows_of_games, self.board, self.settings.seed), tasks)
        self.state = {"rows": np.concatenate([earlier_rows, *map(self._as_array, new_rows)])}
        self._games_done = games.stop
        return {"games": games.stop, "positions": len(self.state["rows"])}

    def arrays(self) -> dict[str, Array]:
        """Return the rows, with each position only once."""
        rows = self.state["rows"]
        keys = rows[:, 0] + rows[:, 1]
        _, unique = np.unique(keys, return_index=True)
        return {"rows": rows[unique]}

    def _as_array(self, rows: list[Row]) -> Array:
        return np.array(rows, np.int64).reshape(-1, 2 + self.board.columns)

"""The reward table: a score for each move of each position, and moves drawn in proportion."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from random import Random

import numpy as np

from connectx.agents.players.model import Array, Model
from connectx.agents.players.player import as_agent
from connectx.agents.players.time_control import Clock
from connectx.agents.players.trained import Trained
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import fold

__all__ = ["agent"]

FIRST_SCORE = 4.0
# Never zero, so that a move that has only been unlucky can come back.
LEAST_SCORE = 0.01


@dataclass
class Scores:
    """One row for each position met so far; with `symmetry`, for each class of positions."""

    board: Board
    symmetry: bool
    rows: dict[int, list[float]] = field(default_factory=dict)

    def draw(self, position: Position, random: Random) -> int:
        key, move_map = fold(position, symmetry=self.symmetry)
        moves, row = position.legal_moves(), self.rows.get(key)
        weights = None if row is None else [row[move_map[move]] for move in moves]
        return random.choices(moves, weights)[0]

    def reward(self, position: Position, move: int, amount: float) -> None:
        key, move_map = fold(position, symmetry=self.symmetry)
        row = self.rows.setdefault(key, [FIRST_SCORE] * self.board.move_count)
        row[move_map[move]] = max(row[move_map[move]] + amount, LEAST_SCORE)

    def arrays(self) -> dict[str, Array]:
        scores = np.array(list(self.rows.values()), float).reshape(-1, self.board.move_count)
        return {"keys": np.array(list(self.rows), np.int64), "scores": scores}

    @staticmethod
    def from_arrays(board: Board, symmetry: bool, arrays: dict[str, Array]) -> Scores:
        pairs = zip(arrays["keys"].tolist(), arrays["scores"].tolist(), strict=True)
        return Scores(board, symmetry, dict(pairs))


@dataclass(kw_only=True)
class RewardTable(Trained):
    """Draws each move in proportion to the rewards that it has earned; for tiny boards."""

    needs_gravity = False
    kind = "reward-table"
    shipped = "reward_table.npz"
    needs = ("keys", "scores")

    def is_sound(self, model: Model) -> bool:
        shape = (*model.arrays["keys"].shape, model.board.move_count)
        return "symmetry" in model.settings and model.arrays["scores"].shape == shape

    @cached_property
    def _scores(self) -> Scores:
        model = self.trained
        return Scores.from_arrays(model.board, model.settings["symmetry"], model.arrays)

    def choose(self, position: Position, clock: Clock) -> int:
        return self._scores.draw(position, self.random)


agent = as_agent(RewardTable())

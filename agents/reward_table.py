"""Play from a reward table: a score for each move of each position.

A move is drawn with a chance in proportion to its score. After a game, training adds to the scores
of the winner's moves and takes from the loser's (`tools/training/reward_table.py`). The table has
a row for every position that it has met, so it suits only tiny boards such as tic-tac-toe.
"""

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
from connectx.agents.rules.symmetry import canonical_key

__all__ = ["agent"]

FIRST_SCORE = 4.0
# Never zero, so that a move that has only been unlucky can come back.
LEAST_SCORE = 0.01
_MOST_CELLS = 16  # Training refuses larger boards, which have too many positions.


@dataclass
class Scores:
    """The table itself.

    Attributes:
        board: The board that it is for.
        symmetry: Whether symmetric positions share a row, and so what is learnt about them.
        rows: For each position's key, a score for each move.
    """

    board: Board
    symmetry: bool
    rows: dict[int, list[float]] = field(default_factory=dict)

    def draw(self, position: Position, random: Random) -> int:
        """Return a legal move, drawn in proportion to its score. In a new position, any."""
        key, move_map = canonical_key(position, symmetry=self.symmetry)
        moves = position.legal_moves()
        row = self.rows.get(key)
        weights = None
        if row is not None:
            weights = [row[move_map[move]] for move in moves]
        return random.choices(moves, weights)[0]

    def reward(self, position: Position, move: int, amount: float) -> None:
        """Add `amount`, which may be negative, to the score of `move` in `position`."""
        key, move_map = canonical_key(position, symmetry=self.symmetry)
        row = self.rows.setdefault(key, [FIRST_SCORE] * self.board.move_count)
        stored_move = move_map[move]
        row[stored_move] = max(row[stored_move] + amount, LEAST_SCORE)

    def arrays(self) -> dict[str, Array]:
        """Return the table as the arrays of a model file."""
        keys = np.array(list(self.rows), np.int64)
        scores = np.array(list(self.rows.values()), float).reshape(-1, self.board.move_count)
        return {"keys": keys, "scores": scores}

    @staticmethod
    def from_arrays(board: Board, symmetry: bool, arrays: dict[str, Array]) -> Scores:
        """Return the table that `arrays` saved."""
        pairs = zip(arrays["keys"].tolist(), arrays["scores"].tolist(), strict=True)
        return Scores(board, symmetry, dict(pairs))


@dataclass(kw_only=True)
class RewardTable(Trained):
    """Draws each move in proportion to the rewards that it has earned; for tiny boards."""

    needs_gravity = False
    kind = "reward-table"
    shipped = "reward_table.npz"
    needs = ("keys", "scores")

    def choose(self, position: Position, clock: Clock) -> int:
        """Return a move drawn from the table."""
        return self._scores.draw(position, self.random)

    def unsupported_notice(self, board: Board) -> str:
        """Return the reason, and how to train a table if one could hold `board`."""
        if board.cells <= _MOST_CELLS:
            return super().unsupported_notice(board)
        effect = f"playing without it, so results are for {self.fallback}"
        return f"{self.unsupported_reason(board)}: {effect}; try it with --game tictactoe"

    def has_valid_shapes(self, model: Model) -> bool:
        """Return whether there is a row for each key, and a score for each move."""
        shape = (*model.arrays["keys"].shape, model.board.move_count)
        return "symmetry" in model.settings and model.arrays["scores"].shape == shape

    @cached_property
    def _scores(self) -> Scores:
        model = self.loaded_model
        return Scores.from_arrays(model.board, model.settings["symmetry"], model.arrays)


agent = as_agent(RewardTable())

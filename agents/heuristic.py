"""Play the one-step heuristic of Kaggle's game AI course.

The agent tries each legal move, scores the board that results, and picks at random among the
best. `evaluation/course_heuristic.py` has the score. `minimax` is the same idea, N steps ahead.
"""

from __future__ import annotations

from dataclasses import dataclass

from connectx.agents.evaluation.course_heuristic import board_score
from connectx.agents.evaluation.heuristic_options import HeuristicOptions
from connectx.agents.kernels.definition import routine
from connectx.agents.kernels.primitives import Bits, Ints
from connectx.agents.players.player import as_agent
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position

__all__ = ["agent"]


@routine
def score_move(weights: Ints, mover: Bits, opponent: Bits, move: Bits, seat: int) -> int:
    """Return the score of the board after `move`, for the side that plays it."""
    return board_score(weights, mover | move, opponent, seat)


@dataclass(kw_only=True)
class Heuristic(HeuristicOptions):
    """One ply ahead, with the course's window scores or your own."""

    entry = score_move

    def choose(self, position: Position, clock: Clock) -> int:
        """Return one of the best moves, at random."""
        return self.random.choice(self.best_moves(position, clock))

    def best_moves(self, position: Position, clock: Clock) -> list[int]:
        """Return the moves that win at once, or else those whose boards score highest."""
        score, weights = self.kernel_and_weights(position.board, clock)
        seat = position.stones % 2
        scores = {}
        for move in position.legal_moves():
            cell = position.landing(move)
            scores[move] = score(weights, position.mover, position.opponent, cell, seat)
        if wins := position.winning_moves():
            return wins
        best_score = max(scores.values())
        return [move for move in scores if scores[move] == best_score]


agent = as_agent(Heuristic())

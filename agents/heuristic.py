"""The one-step heuristic of Kaggle's game AI course: play the move whose board scores highest."""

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
    return board_score(weights, mover | move, opponent, seat)


@dataclass(kw_only=True)
class Heuristic(HeuristicOptions):
    """One step ahead, with the course's window scores or your own."""

    entry = score_move

    def best_moves(self, position: Position, clock: Clock) -> list[int]:
        score, weights = self.scorer(position.board, clock)
        sides, seat = (position.mover, position.opponent), position.stones % 2
        scores = {
            m: score(weights, *sides, position.landing(m), seat) for m in position.legal_moves()
        }
        best = max(scores.values())
        return position.winning_moves() or [move for move in scores if scores[move] == best]

    def choose(self, position: Position, clock: Clock) -> int:
        return self.random.choice(self.best_moves(position, clock))


agent = as_agent(Heuristic())

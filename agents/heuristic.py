"""The one-step heuristic of Kaggle's game AI course: play the move whose board scores highest."""

from __future__ import annotations

from dataclasses import dataclass

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.bitboard import line_starts, near_line_starts
from connectx.agents.kernels.layout import FULL, STRIDE
from connectx.agents.kernels.primitives import Bits, popcount
from connectx.agents.kernels.source import kernel
from connectx.agents.players.clock import Clock
from connectx.agents.players.player import Player, as_agent
from connectx.agents.rules.position import Position

__all__ = ["agent"]

# Points for each window of `inarow` cells: all one side's, or all but one empty cell.
OWN_LINE, OWN_NEAR_LINE, THEIR_NEAR_LINE, THEIR_LINE = 1_000_000, 1, -100, -10_000


@kernel
def _points(stones: Bits, others: Bits, step: int, for_line: int, for_near_line: int) -> int:
    lines = line_starts(stones, step)
    near_lines = near_line_starts(stones, FULL ^ others, step) ^ lines
    return for_line * popcount(lines) + for_near_line * popcount(near_lines)


@kernel
def board_score(own: Bits, theirs: Bits) -> int:
    """The sum of points over all windows, for the owner of `own`."""
    score = 0
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        score += _points(own, theirs, step, OWN_LINE, OWN_NEAR_LINE)
        score += _points(theirs, own, step, THEIR_LINE, THEIR_NEAR_LINE)
    return score


@dataclass(kw_only=True)
class Heuristic(Player):
    """One step ahead, with the course's window scores."""

    def best_moves(self, position: Position, clock: Clock) -> list[int]:
        score = accelerate(board_score, position.board).wait(clock).run
        scores = {
            move: score(position.mover | position.landing(move), position.opponent)
            for move in position.legal_moves()
        }
        best = max(scores.values())
        return position.winning_moves() or [move for move in scores if scores[move] == best]

    def choose(self, position: Position, clock: Clock) -> int:
        return self.random.choice(self.best_moves(position, clock))


agent = as_agent(Heuristic())

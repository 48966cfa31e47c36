"""Fit the weights of a board score to the solver's outcomes, by logistic regression.

The score is a sum, so a board's features are found by scoring it with each weight alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from random import Random

import numpy as np

from connectx.agents.evaluation.weighted_heuristic import (
    GROUPS,
    MAX_INAROW,
    course_weights,
    weighted_score,
)
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.definition import routine
from connectx.agents.kernels.primitives import Bits, Ints, zeros
from connectx.agents.players.model import Array
from connectx.agents.players.options import option
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.solver import OutOfTime
from connectx.agents.solver.solver import can_solve
from connectx.tools.positions.quick_games import casual_game
from connectx.tools.positions.worker_solvers import cold_solver
from connectx.tools.training.run import Row, Trainer, seed_option
from connectx.tools.workers.pool import open_pool

_GAMES_A_ROUND, _NODES_A_POSITION = 100, 100_000
_POINTS_A_LOGIT, _LINE = 100, 1_000_000


@dataclass(frozen=True)
class WeightSettings:
    games: int = option(1500, "games whose positions the solver labels", 10, 10**6)
    seed: int = seed_option()


@routine
def _features(out: Ints, weights: Ints, count: int, first: Bits, second: Bits) -> None:
    for index in range(count):
        weights[index] = 1
        out[index] = weighted_score(weights, first, second, 0)
        weights[index] = 0


def _rows(board: Board, count: int, seed: str) -> list[list[int]]:
    """For the first player: its outcome, whether it is to move, and the features."""
    solver, rows = cold_solver(board), []
    run, out, weights = accelerate(_features, board).wait().run, zeros(count), zeros(count)
    for position in reversed(casual_game(board, Random(seed))):
        if position.winning_moves() or not position.safe_moves():
            continue  # A search sees these for itself.
        solver.node_limit, sign = solver.nodes + _NODES_A_POSITION, 1 - 2 * (position.stones % 2)
        try:
            outcome = solver.outcome(position)
        except OutOfTime:
            break
        run(out, weights, count, *(position.mover, position.opponent)[::sign])
        rows.append([sign * outcome, sign, *out])
    return rows


class WeightTrainer(Trainer):
    kind = "weights"

    def __init__(self, board: Board, settings: WeightSettings) -> None:
        if not can_solve(board) or not 0 < board.reach < MAX_INAROW:
            raise InputError(
                f"weights need the solver, and 2 to {MAX_INAROW} in a row: not {board}"
            )
        self.board, self.settings = board, settings
        self.rounds = -(-settings.games // _GAMES_A_ROUND)
        self._sizes = [group.shape[1] for group in course_weights(board).values()]
        self.state = {"rows": np.zeros((0, 2 + sum(self._sizes)), np.int64)}

    def learn(self, round_number: int) -> Row:
        games = range(self.settings.games)[round_number * _GAMES_A_ROUND :][:_GAMES_A_ROUND]
        seeds = [f"weights/{self.settings.seed}/{game}" for game in games]
        with open_pool() as pool:
            found = pool.map(partial(_rows, self.board, sum(self._sizes)), seeds)
            rows = np.array([row for game in found for row in game], np.int64)
        self.state["rows"] = np.vstack([self.state["rows"], rows.reshape(-1, 2 + sum(self._sizes))])
        return {"games": games.stop, "positions": len(self.state["rows"]), "loss": self._fit()[1]}

    def _fit(self) -> tuple[Array, float]:
        from scipy.optimize import minimize
        from scipy.special import expit

        rows = self.state["rows"]
        targets, count = (rows[:, 0] + 1) / 2, max(len(rows), 1)
        inputs = np.hstack([np.ones((len(rows), 1)), rows[:, 1:]])

        def loss(weights: Array) -> tuple[float, Array]:
            logits = inputs @ weights
            total = (np.logaddexp(0, logits) - targets * logits).sum() + weights @ weights / 2
            return total / count, (inputs.T @ (expit(logits) - targets) + weights) / count

        best = minimize(loss, np.zeros(inputs.shape[1]), jac=True, method="L-BFGS-B")
        return best.x[2:], float(best.fun)

    def arrays(self) -> dict[str, Array]:
        """The second seat's score is the negative of the first's."""
        points = np.round(_POINTS_A_LOGIT * self._fit()[0], 1)
        own, theirs, threats, their_threats, columns = np.split(points, np.cumsum(self._sizes[:-1]))
        own[-1], theirs[-1], columns = _LINE, -_LINE, (columns + columns[::-1]) / 2
        seats = (own, -theirs), (theirs, -own), (threats, -their_threats), (their_threats, -threats)
        return dict(zip(GROUPS, map(np.array, (*seats, (columns, columns))), strict=True))

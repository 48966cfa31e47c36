"""Fit the weights of a heuristic to the solver's outcomes, by logistic regression.

The heuristic (`agents.evaluation.weighted_heuristic`) is a weighted sum of features, such as the
number of windows that hold two of a player's stones. Each round plays quick games, and has the
solver label their positions as won, drawn or lost. The fit finds the weights for which the sigmoid
of the heuristic best predicts those outcomes. `minimax` and `heuristic` play with the result.
"""

from __future__ import annotations

import math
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
from connectx.tools.positions.quick_games import quick_game
from connectx.tools.positions.worker_solvers import cold_solver
from connectx.tools.training.run import CurvePoint, Trainer, games_of_round, seed_option
from connectx.tools.workers.pool import open_pool

_GAMES_PER_ROUND = 100
_NODES_PER_POSITION = 100_000
_POINTS_PER_LOGIT = 100
_POINTS_FOR_A_LINE = 1_000_000


@dataclass(frozen=True)
class WeightSettings:
    """These are the options of `connectx train weights`."""

    games: int = option(1500, "games whose positions the solver labels", 10, 10**6)
    seed: int = seed_option()


class WeightTrainer(Trainer):
    """A trainer that gathers labelled positions, and fits the weights to all that it has.

    Its state has a row for each position, from the first player's side: the outcome, then 1 if
    that player is to move or -1 if not, and then the features.
    """

    kind = "weights"

    def __init__(self, board: Board, settings: WeightSettings) -> None:
        if not can_solve(board) or not 0 < board.reach < MAX_INAROW:
            raise InputError(
                f"weights need the solver, and 2 to {MAX_INAROW} in a row: not {board}"
            )
        self.board = board
        self.settings = settings
        self.rounds = math.ceil(settings.games / _GAMES_PER_ROUND)
        self._group_sizes = [group.shape[1] for group in course_weights(board).values()]
        self._feature_count = sum(self._group_sizes)
        self._row_length = 2 + self._feature_count
        self.state = {"rows": np.zeros((0, self._row_length), np.int64)}

    def learn(self, round_number: int) -> CurvePoint:
        """Label a round of games, and report the loss of a fit to all the positions so far."""
        games = games_of_round(round_number, _GAMES_PER_ROUND, self.settings.games)
        seeds = [f"weights/{self.settings.seed}/{game}" for game in games]
        rows = []
        with open_pool() as pool:
            for game_rows in pool.map(partial(_label_game, self.board, self._feature_count), seeds):
                rows += game_rows
        new_rows = np.array(rows, np.int64).reshape(-1, self._row_length)
        self.state["rows"] = np.vstack([self.state["rows"], new_rows])
        _, loss = self._fit()
        return {"games": games.stop, "positions": len(self.state["rows"]), "loss": loss}

    def _fit(self) -> tuple[Array, float]:
        """Minimise cross-entropy with an L2 penalty. Return the features' weights, and the loss."""
        from scipy.optimize import minimize
        from scipy.special import expit as sigmoid

        rows = self.state["rows"]
        count = max(len(rows), 1)
        targets = (rows[:, 0] + 1) / 2  # A loss is 0, a draw 0.5 and a win 1.
        bias = np.ones((len(rows), 1))
        inputs = np.hstack([bias, rows[:, 1:]])

        def loss_and_gradient(weights: Array) -> tuple[float, Array]:
            logits = inputs @ weights
            cross_entropy = (np.logaddexp(0, logits) - targets * logits).sum()
            penalty = weights @ weights / 2
            gradient = inputs.T @ (sigmoid(logits) - targets) + weights
            return (cross_entropy + penalty) / count, gradient / count

        best = minimize(loss_and_gradient, np.zeros(inputs.shape[1]), jac=True, method="L-BFGS-B")
        # The bias and the turn are the same for all the moves that an agent compares.
        return best.x[2:], float(best.fun)

    def arrays(self) -> dict[str, Array]:
        """Return each group of weights, with a row for each seat.

        The fit is for the first player. The second player's heuristic is its negative.
        """
        weights, _ = self._fit()
        points = np.round(_POINTS_PER_LOGIT * weights, 1)
        groups = np.split(points, np.cumsum(self._group_sizes[:-1]))
        first_windows, second_windows, first_threats, second_threats, columns = groups
        first_windows[-1] = _POINTS_FOR_A_LINE
        second_windows[-1] = -_POINTS_FOR_A_LINE
        symmetric_columns = (columns + columns[::-1]) / 2
        by_seat = [
            np.array([first_windows, -second_windows]),  # The player's own windows.
            np.array([second_windows, -first_windows]),  # The opponent's windows.
            np.array([first_threats, -second_threats]),  # The player's own threats.
            np.array([second_threats, -first_threats]),  # The opponent's threats.
            np.array([symmetric_columns, symmetric_columns]),
        ]
        return dict(zip(GROUPS, by_seat, strict=True))


def _label_game(board: Board, feature_count: int, seed: str) -> list[list[int]]:
    """Play a quick game, and return rows from its end back to where solving gets too slow."""
    solver = cold_solver(board)
    write_features = accelerate(_write_features, board).wait().run
    features = zeros(feature_count)
    weights = zeros(feature_count)
    rows = []
    for position in reversed(quick_game(board, Random(seed))):
        if position.winning_moves() or not position.safe_moves():
            continue  # A search sees these for itself.
        try:
            with solver.limit(nodes=_NODES_PER_POSITION):
                outcome = solver.outcome(position)
        except OutOfTime:
            break
        if position.stones % 2 == 0:
            write_features(features, weights, feature_count, position.mover, position.opponent)
            rows.append([outcome, 1, *features])
        else:
            write_features(features, weights, feature_count, position.opponent, position.mover)
            rows.append([-outcome, -1, *features])
    return rows


@routine
def _write_features(features: Ints, weights: Ints, count: int, first: Bits, second: Bits) -> None:
    """Find each feature as the heuristic's value when its weight is 1 and all others are 0."""
    for index in range(count):
        weights[index] = 1
        features[index] = weighted_score(weights, first, second, 0)
        weights[index] = 0

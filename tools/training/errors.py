"""Fit the champion's model of opponents to the moves of the field's planning half.

Positions come from games like the champion's as second player: the first player keeps its outcome,
and the second plays on stubbornly. Each engine is asked for its move in each position.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

import numpy as np

from connectx.agents.champion.grader import grades_of
from connectx.agents.champion.impressions import grade_moves
from connectx.agents.champion.opponents import FEATURES, Looker, softmax
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.players.model import Array
from connectx.agents.players.options import option
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.tools.positions.solvers import booked_solver
from connectx.tools.sparring.field import KINDS, engine_move
from connectx.tools.training.run import Row, Trainer, seed_option
from connectx.tools.workers.pool import open_pool

_GAMES_A_ROUND, _FIRST_PLY, _SHRINKAGE = 10, 10, 0.2
_PARTS = ("features", "grades", "chosen")
_NO_MOVE = -9


@dataclass(frozen=True)
class ErrorSettings:
    games: int = option(100, "games whose positions every engine is asked about", 1, 10**6)
    seed: int = seed_option()


def _stubborn_move(position: Position, random: Random) -> int:
    """Of a few moves, the one with the best score."""
    solver, moves = booked_solver(STANDARD), position.candidate_moves()
    tried = random.sample(moves, min(len(moves), 3))
    return min(tried, key=lambda move: solver.score(position.play(move), 0, 6))


def _game(seed: str) -> list[tuple[Array, Array, Array]]:
    """For each position where the choice matters: features and grades by column, and the moves."""
    random, solver, looker = Random(seed), booked_solver(STANDARD), Looker(STANDARD)
    position, found = Position(), []
    accelerate(grade_moves, STANDARD).wait()
    looker.kernel.wait()
    while (moves := position.safe_moves()) and not position.winning_moves():
        if position.mark == 2:
            position = position.play(_stubborn_move(position, random))
            continue
        grades = grades_of(solver, position, moves)
        outcomes = np.sign(grades)
        if position.stones >= _FIRST_PLY and outcomes.min() < outcomes.max():
            features, graded = np.zeros((STANDARD.columns, FEATURES)), np.full(7, _NO_MOVE)
            features[moves], graded[moves] = looker.features(position, moves, grades), outcomes
            chosen = [engine_move(kind, position, random.getrandbits(62)) for kind in KINDS]
            found.append((features, graded, np.array(chosen)))
        # Now and then a win is let go, since the champion must know drawn games too.
        wanted = 0 if 0 in outcomes and random.random() < 0.08 else outcomes.max()
        position = position.play(random.choice(np.compress(outcomes == wanted, moves).tolist()))
    return found


def _surprise(
    features: Array, is_safe: Array, chosen: Array, weights: Array
) -> tuple[float, Array]:
    """Minus the log-likelihood of the chosen moves, with a pull towards zero; and its slope."""
    chances, rows = softmax(np.where(is_safe, features @ weights, -1e9)), np.arange(len(chosen))
    loss = -np.log(chances[rows, chosen] + 1e-12).sum() + _SHRINKAGE * weights @ weights / 2
    slope = np.einsum("pm,pmf->f", chances, features) - features[rows, chosen].sum(axis=0)
    return float(loss), slope + _SHRINKAGE * weights


class ErrorTrainer(Trainer):
    kind = "errors"

    def __init__(self, board: Board, settings: ErrorSettings) -> None:
        self.board, self.settings, self.state = STANDARD, settings, {}
        self.rounds = -(-settings.games // _GAMES_A_ROUND)

    def learn(self, round_number: int) -> Row:
        games = range(self.settings.games)[round_number * _GAMES_A_ROUND :][:_GAMES_A_ROUND]
        with open_pool() as pool:
            played = pool.map(_game, [f"errors/{self.settings.seed}/{game}" for game in games])
            found = [sample for game in played for sample in game]
        for part, values in zip(_PARTS, zip(*found, strict=True), strict=False):
            self.state[part] = np.array([*self.state.get(part, []), *values])
        return {"games": games.stop, "mean error rate": float(self._errors().mean())}

    def _errors(self) -> Array:
        grades = self.state["grades"]
        played = np.take_along_axis(grades, self.state["chosen"], axis=1)
        return np.asarray((played < grades.max(axis=1, keepdims=True)).mean(axis=0))

    def arrays(self) -> dict[str, Array]:
        from scipy.optimize import minimize

        features, is_safe, weights = self.state["features"], self.state["grades"] != _NO_MOVE, []
        for chosen in self.state["chosen"].T:
            kept = is_safe[np.arange(len(chosen)), chosen]
            loss = partial(_surprise, features[kept], is_safe[kept], chosen[kept])
            weights.append(minimize(loss, np.zeros(FEATURES), jac=True, method="L-BFGS-B").x)
        return {"weights": np.round(weights, 4), "errors": np.round(self._errors(), 4)}

    def summary(self) -> dict[str, Any]:
        return {"kinds": KINDS, "positions": len(self.state["chosen"])}

"""Fit the champion's model of opponents to the moves of the field's planning half.

Positions come from games like the champion's as second player: the first player keeps its outcome,
and the second plays what a network likes. Each engine is asked for its move in each position.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial
from random import Random
from typing import Any

import numpy as np

from connectx.agents.alphago.guidance import Network
from connectx.agents.alphago.player import AlphaGo
from connectx.agents.champion.grader import grades_of
from connectx.agents.champion.opponents import FEATURES, MOST_EMPTY, softmax
from connectx.agents.champion.trapper import ready_looker
from connectx.agents.players.model import Array
from connectx.agents.players.options import option
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.tools.positions.solvers import booked_solver
from connectx.tools.sparring.field import KINDS, engine_move
from connectx.tools.training.run import Row, Trainer, seed_option
from connectx.tools.workers.pool import open_pool

_GAMES_A_ROUND, _FIRST_PLY, _SHRINKAGE = 10, 8, 0.2
_PARTS = ("features", "grades", "chosen", "empty")
_NO_MOVE = -9


@dataclass(frozen=True)
class ErrorSettings:
    games: int = option(120, "games whose positions every engine is asked about", 1, 10**6)
    seed: int = seed_option()


def _game(seed: str) -> list[tuple[Array, ...]]:
    """For each of the first player's choices: features and grades by column, the engines' moves
    (if the choice matters), and the count of empty cells."""
    random, solver = Random(seed), booked_solver(STANDARD)
    looker, position, found = ready_looker(STANDARD, _network()), Position(), []
    noise = random.choice((0.03, 0.1, 0.3))
    while (moves := position.safe_moves()) and not position.winning_moves():
        if position.mark == 2:
            values = looker.judged(position, moves)[1] + [random.gauss(0, noise) for _ in moves]
            position = position.play(moves[values.argmax()])
            continue
        grades = grades_of(solver, position, moves)
        outcomes = np.sign(grades)
        if position.stones >= _FIRST_PLY:
            features, graded = np.zeros((STANDARD.columns, FEATURES)), np.full(7, _NO_MOVE)
            features[moves], graded[moves] = looker.features(position, moves, grades), outcomes
            matters = outcomes.min() < outcomes.max()
            chosen = [
                engine_move(k, position, random.getrandbits(62)) if matters else -1 for k in KINDS
            ]
            parts = features, graded, chosen, STANDARD.cells - position.stones
            found.append(tuple(map(np.asarray, parts)))
        # Now and then a win is let go, since the champion must know drawn games too.
        wanted = 0 if 0 in outcomes and random.random() < 0.08 else outcomes.max()
        position = position.play(random.choice(np.compress(outcomes == wanted, moves).tolist()))
    return found


@cache
def _network() -> Network:
    return Network.of(AlphaGo().trained, "policy")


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
        chosen, grades = self.state["chosen"], self.state["grades"]
        errs = np.take_along_axis(grades, chosen, axis=1) < grades.max(axis=1, keepdims=True)
        return {"games": games.stop, "errors a move": float((errs & (chosen >= 0)).mean())}

    def _fitted(self, chosen: Array) -> Array:
        from scipy.optimize import minimize

        is_safe = self.state["grades"] != _NO_MOVE
        kept = is_safe[np.arange(len(chosen)), chosen] & (chosen >= 0)
        loss = partial(_surprise, self.state["features"][kept], is_safe[kept], chosen[kept])
        return np.asarray(minimize(loss, np.zeros(FEATURES), jac=True, method="L-BFGS-B").x)

    def _error_rates(self, weights: Array) -> Array:
        """By the count of empty cells. The model's own chances are less noisy than the errors."""
        grades, empty = self.state["grades"], self.state["empty"]
        chances = softmax(np.where(grades != _NO_MOVE, self.state["features"] @ weights, -1e9))
        errs = (chances * (grades < grades.max(axis=1, keepdims=True))).sum(axis=1)
        counts = np.clip(np.arange(MOST_EMPTY + 1), empty.min(), empty.max())
        nearness = np.exp(-((counts[:, None] - empty) ** 2) / 4.0)
        return np.asarray(nearness @ errs / nearness.sum(axis=1))

    def arrays(self) -> dict[str, Array]:
        """With a copy of the network, since the weights fit that one alone."""
        weights = np.array([self._fitted(chosen) for chosen in self.state["chosen"].T])
        errors = np.array([self._error_rates(kind) for kind in weights])
        return {
            "weights": weights.round(4),
            "errors": errors.round(5),
            **_network().arrays("policy"),
        }

    def summary(self) -> dict[str, Any]:
        return {"kinds": KINDS, "positions": int((self.state["chosen"][:, 0] >= 0).sum())}

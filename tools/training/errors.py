"""Fit the champion's model of opponents to the moves of the field's planning half."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from connectx.agents.alphago.player import AlphaGo
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.looker import LOOKS, MEAN, VALUE, feature_count
from connectx.agents.champion.opponents import (
    MOST_EMPTY,
    chances_of,
    cues_of,
    shipped_population,
    softmax,
    turns_of,
)
from connectx.agents.champion.readings import NO_MOVE
from connectx.agents.players.model import Array
from connectx.agents.players.options import option
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.sparring.opponents import KINDS
from connectx.tools.training.error_games import Choice, choices_in_game
from connectx.tools.training.run import CurvePoint, Trainer, seed_option
from connectx.tools.workers.pool import open_pool

_GAMES_PER_ROUND, _SHRINKAGE = 20, 2.0


@dataclass(frozen=True)
class ErrorSettings:
    games: int = option(1000, "games, in whose doubtful positions every engine is asked", 1, 10**6)
    seed: int = seed_option()
    network: str | None = option(None, "an alphago model to judge moves by (the champion's own)")


def _fitted(loss: Callable[[Array], tuple[float, Array]], size: int) -> Array:
    """The weights that make `loss`, which also gives its slope, least; with a pull towards zero."""
    from scipy.optimize import minimize

    def shrunk(weights: Array) -> tuple[float, Array]:
        value, slope = loss(weights)
        return value + _SHRINKAGE * float(weights @ weights) / 2, slope + _SHRINKAGE * weights

    return np.asarray(minimize(shrunk, np.zeros(size), jac=True, method="L-BFGS-B").x.round(4))


def _surprise(
    features: Array, is_safe: Array, chosen: Array, weights: Array
) -> tuple[float, Array]:
    """Minus the log-likelihood of the chosen moves."""
    chances, rows = softmax(np.where(is_safe, features @ weights, -1e9)), np.arange(len(chosen))
    slope = np.tensordot(chances, features) - features[rows, chosen].sum(axis=0)
    return float(-np.log(chances[rows, chosen] + 1e-12).sum()), slope


def _miscount(cues: Array, usual: Array, counts: Array, weights: Array) -> tuple[float, Array]:
    """Poisson regression: the cues say how many times the usual errors are to come."""
    expected = usual * np.exp(cues @ weights)
    return float(expected.sum() - counts @ cues @ weights), (expected - counts) @ cues


def _network_in(file: str | None) -> Network:
    if file is None:
        return shipped_population().network
    player = AlphaGo(model=file)
    if player.unsupported_reason(STANDARD) or not isinstance(player.network, Network):
        raise InputError(
            f"{file} is not a network that today's `train alphago` makes on {STANDARD}"
        )
    return player.network


class ErrorTrainer(Trainer):
    kind = "errors"

    def __init__(self, board: Board, settings: ErrorSettings) -> None:
        self._network, self.board, self.state = _network_in(settings.network), STANDARD, {}
        self.settings = replace(settings, network=settings.network and Path(settings.network).name)
        self.rounds = -(-settings.games // _GAMES_PER_ROUND)

    def learn(self, round_number: int) -> CurvePoint:
        games = range(self.settings.games)[round_number * _GAMES_PER_ROUND :][:_GAMES_PER_ROUND]
        seeds = [f"errors/{self.settings.seed}/{game}" for game in games]
        with open_pool() as pool:
            played = pool.map(partial(choices_in_game, self._network), seeds)
            found = [choice for game in played for choice in game]
        for part, values in zip(Choice._fields, zip(*found, strict=True), strict=True):
            self.state[part] = np.array([*self.state.get(part, []), *values])
        chosen, outcomes = self.state["chosen"], np.sign(self.state["grades"])
        errs = np.take_along_axis(outcomes, chosen, axis=1) < outcomes.max(axis=1, keepdims=True)
        return {"games": games.stop, "errors where asked": float(errs[chosen >= 0].mean())}

    def _weights(self, look: int) -> Array:
        """[engine, feature]"""
        is_safe, size, weights = self.state["grades"] != NO_MOVE, feature_count(look), []
        for chosen in self.state["chosen"].T:
            kept = is_safe[np.arange(len(chosen)), chosen] & (chosen >= 0)
            features = self.state["features"][kept, :, :size].astype(float)
            weights.append(_fitted(partial(_surprise, features, is_safe[kept], chosen[kept]), size))
        return np.array(weights)

    def _prospects(self, weights: Array) -> dict[str, Array]:
        """Along the games: the errors by the count of empty cells, and what foretells more of them.

        The first look's chances of error stand in for the errors, and are less noisy.
        """
        line = Choice(*(self.state[part][self.state["played"] >= 0] for part in Choice._fields))
        errs = []
        for features, grades in zip(line.features, line.grades, strict=True):
            safe = grades != NO_MOVE
            chances = chances_of(weights, features[safe, : weights.shape[1]], grades[safe])
            errs.append(chances[:-2] @ (np.sign(grades[safe]) < np.sign(grades.max())))
        empty = STANDARD.cells - line.stones
        counts = np.clip(np.arange(MOST_EMPTY + 1), empty.min(), empty.max())
        nearness = np.exp(-((counts[:, None] - empty) ** 2) / 2.0)
        rates = (nearness @ errs).T / nearness.sum(axis=1)
        later = np.zeros_like(errs)
        for row in reversed(range(len(errs) - 1)):
            if line.stones[row + 1] > line.stones[row]:  # The same game goes on.
                later[row] = later[row + 1] + errs[row + 1]
        at = np.arange(len(errs)), line.played
        cues = cues_of(line.features[at][:, VALUE], line.features[at][:, MEAN], line.grades[at])
        pairs = zip(line.stones, line.grades[at], strict=True)
        turns = [turns_of(stones + 2, STANDARD.cells, grade) for stones, grade in pairs]
        usual = np.array([rates[:, STANDARD.cells - some].sum(axis=1) for some in turns])
        fits = [
            _fitted(partial(_miscount, cues, expected, found), cues.shape[1])
            for expected, found in zip(usual.T, (later * (usual > 0)).T, strict=True)
        ]
        return {"errors": rates.round(5), "cues": np.transpose(fits)}

    def arrays(self) -> dict[str, Array]:
        """With a copy of the network, since the weights fit that one alone."""
        weights = {f"weights{look}": self._weights(look) for look in range(len(LOOKS))}
        return weights | self._prospects(weights["weights0"]) | self._network.arrays("policy")

    def summary(self) -> dict[str, Any]:
        return {"kinds": KINDS, "positions": int((self.state["chosen"][:, 0] >= 0).sum())}

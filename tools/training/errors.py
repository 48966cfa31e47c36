"""Fit the champion's opponent model to the moves of the field's planning half.

`error_games` gathers the positions. Three things are then fitted: each engine's policy at each
effort, its usual rate of errors by the count of empty cells, and the cues that scale that rate.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from connectx.agents.alphago.player import AlphaGo
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.planner.move_features import MOST_EFFORT, PROSPECTS, feature_count
from connectx.agents.champion.planner.opponent_model import (
    MOST_EMPTY,
    cues_of,
    keeps_outcome,
    policies_of,
    shipped_opponent_model,
    softmax,
)
from connectx.agents.players.model import Array
from connectx.agents.players.options import option
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.sparring.opponents import KINDS, is_polled
from connectx.tools.training.error_games import NO_MOVE, UNSAFE, Choice, choices_in_game
from connectx.tools.training.run import CurvePoint, Trainer, games_of_round, seed_option
from connectx.tools.workers.pool import open_pool

_GAMES_PER_ROUND = 20
_WEIGHT_DECAY = 2.0


@dataclass(frozen=True)
class ErrorSettings:
    """These are the options of `connectx train errors`."""

    games: int = option(1000, "games, in whose doubtful positions every engine is asked", 1, 10**6)
    seed: int = seed_option()
    network: str | None = option(None, "an alphago model to judge moves by (the champion's own)")


class ErrorTrainer(Trainer):
    """A trainer whose state is the parts of every `Choice` so far."""

    kind = "errors"

    def __init__(self, board: Board, settings: ErrorSettings) -> None:
        self.board = STANDARD
        self.settings = replace(settings, network=settings.network and Path(settings.network).name)
        self.state = {}
        self.rounds = math.ceil(settings.games / _GAMES_PER_ROUND)
        self._network = _network_in(settings.network)
        self._engines = KINDS

    def restore(self, state: dict[str, Array]) -> None:
        """Go on with the engines that the run began with. An earlier release had fewer."""
        self.state = state
        self._engines = KINDS[: state["chosen"].shape[1]]

    def learn(self, round_number: int) -> CurvePoint:
        """Play a round of games."""
        games = games_of_round(round_number, _GAMES_PER_ROUND, self.settings.games)
        seeds = [f"errors/{self.settings.seed}/{game}" for game in games]
        with open_pool() as pool:
            played = pool.map(partial(choices_in_game, self._network, self._engines), seeds)
            found = [choice for game in played for choice in game]
        for part, values in zip(Choice._fields, zip(*found, strict=True), strict=True):
            self.state[part] = np.array([*self.state.get(part, []), *values])
        chosen = self.state["chosen"]
        outcomes = np.sign(self.state["grades"])
        errs = np.take_along_axis(outcomes, chosen, axis=1) < outcomes.max(axis=1, keepdims=True)
        return {"games": games.stop, "errors where asked": float(errs[chosen >= 0].mean())}

    def arrays(self) -> dict[str, Array]:
        """Fit the model. It holds a copy of the network, since its weights fit that one alone."""
        asked = self._choices(self.state["chosen"][:, 0] != NO_MOVE)
        arrays = {}
        for effort in range(MOST_EFFORT + 1):
            features = asked.features[..., : feature_count(effort)]
            policies = [_fit_policy(features, asked, moves) for moves in asked.chosen.T]
            arrays[f"weights{effort}"] = np.array(policies)
        arrays[f"weights{MOST_EFFORT + 1}"] = self._poll_weights(asked)
        played = self._choices(self.state["played"] != NO_MOVE)
        errors = _error_chances(played, arrays["weights0"])
        rates = _error_rates(played, errors)
        arrays["errors"] = rates.round(5)
        arrays["cues"] = _fit_cues(played, errors, rates)
        return arrays | self._network.arrays("policy")

    def summary(self) -> dict[str, Any]:
        """Return the engines, and the number of positions in which they were asked."""
        positions = int((self.state["chosen"][:, 0] != NO_MOVE).sum())
        return {"kinds": self._engines, "positions": positions}

    def _choices(self, is_wanted: Array) -> Choice:
        return Choice(*(self.state[part][is_wanted] for part in Choice._fields))

    def _poll_weights(self, asked: Choice) -> Array:
        """Fit each engine's policy with the other engines' votes as further features."""
        voters = np.flatnonzero([is_polled(engine) for engine in self._engines])
        votes = np.arange(STANDARD.columns)[:, None] == asked.chosen[:, None, voters]
        weights = []
        for engine, moves in enumerate(asked.chosen.T):
            features = np.concatenate([asked.features, votes * (voters != engine)], axis=2)
            weights.append(_fit_policy(features, asked, moves))
        return np.array(weights)


def _minimum_of(loss: Callable[[Array], tuple[float, Array]], size: int) -> Array:
    """Return the weights with the least loss, pulled towards 0. `loss` gives its gradient too."""
    from scipy.optimize import minimize

    def with_decay(weights: Array) -> tuple[float, Array]:
        value, gradient = loss(weights)
        penalty = _WEIGHT_DECAY * float(weights @ weights) / 2
        return value + penalty, gradient + _WEIGHT_DECAY * weights

    return np.asarray(minimize(with_decay, np.zeros(size), jac=True, method="L-BFGS-B").x.round(4))


def _fit_policy(features: Array, asked: Choice, moves: Array) -> Array:
    """Return the weights under which one engine's `moves` are likeliest, but for unsafe ones."""
    is_safe = asked.grades != UNSAFE
    is_kept = is_safe[np.arange(len(moves)), moves]
    features = features[is_kept].astype(float)
    chosen = (np.arange(is_kept.sum()), moves[is_kept])

    def cross_entropy(weights: Array) -> tuple[float, Array]:
        chances = softmax(np.where(is_safe[is_kept], features @ weights, -1e9).T).T
        gradient = np.tensordot(chances, features) - features[chosen].sum(axis=0)
        return float(-np.log(chances[chosen] + 1e-12).sum()), gradient

    return _minimum_of(cross_entropy, features.shape[2])


def _error_chances(played: Choice, weights: Array) -> Array:
    """Return [position, engine]. These stand in for the errors themselves, and are less noisy."""
    chances = []
    for features, scores in zip(played.features, played.grades, strict=True):
        is_safe = scores != UNSAFE
        policies = policies_of(weights, features[is_safe, : weights.shape[1]], scores[is_safe])
        chances.append(~keeps_outcome(scores[is_safe]) @ policies)
    return np.array(chances)


def _error_rates(played: Choice, errors: Array) -> Array:
    """Return [engine, empty cells]: the mean chance of an error, smoothed over nearby counts."""
    empty = STANDARD.cells - played.stones
    counts = np.clip(np.arange(MOST_EMPTY + 1), empty.min(), empty.max())
    nearness = np.exp(-((counts[:, None] - empty) ** 2) / 2.0)
    return np.asarray((nearness @ errors).T / nearness.sum(axis=1))


def _fit_cues(played: Choice, errors: Array, rates: Array) -> Array:
    """Return [cue, engine], by a Poisson regression of the errors that came later in each game."""
    empty = STANDARD.cells - played.stones
    later = np.zeros_like(errors)
    for row in reversed(range(len(errors) - 1)):
        is_same_game = played.stones[row + 1] > played.stones[row]
        if is_same_game:
            later[row] = later[row + 1] + errors[row + 1]
    usual = np.array([rates[:, 2:count:2].sum(axis=1) for count in empty])
    moves = (np.arange(len(errors)), played.played)
    cues = cues_of(played.features[moves][:, PROSPECTS], played.grades[moves])
    losses = [partial(_poisson_loss, cues, *pair) for pair in zip(usual.T, later.T, strict=True)]
    return np.transpose([_minimum_of(loss, cues.shape[1]) for loss in losses])


def _poisson_loss(cues: Array, usual: Array, counts: Array, weights: Array) -> tuple[float, Array]:
    expected = usual * np.exp(cues @ weights)
    return float(expected.sum() - counts @ cues @ weights), (expected - counts) @ cues


def _network_in(file: str | None) -> Network:
    if file is None:
        return shipped_opponent_model().network
    player = AlphaGo(model=file)
    if player.unsupported_reason(STANDARD) or not isinstance(player.network, Network):
        raise InputError(
            f"{file} is not a network that today's `train alphago` makes on {STANDARD}"
        )
    return player.network

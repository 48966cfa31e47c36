"""Predict an opponent: the chance of each of its moves, and the score to expect against it.

An engine's *policy* gives each move a chance, by a softmax over a weighted sum of the move's
features. `connectx train errors` fits the weights to the engines of the sparring field.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.planner.belief import (
    BLUNDERER,
    OPENING_PLIES,
    TAKES_QUICKEST,
    default_prior,
)
from connectx.agents.champion.planner.move_features import (
    PROSPECTS,
    MoveFeatures,
    exact_scores,
)
from connectx.agents.players.model import Array, Model, shipped_model
from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver

_BLUNDER_RATE = 0.05
# No move is ever ruled out, so that one surprise does not wipe out a type.
_SURPRISE = 0.002
# The planner seeks out the model's surest claims of an error, and those are too sure. So an engine
# has this chance to find a right move by luck.
_LUCK = 0.08
_SCORE_AFTER_ERROR = 0.8  # Some errors give us a win, and some only a draw.
MOST_EMPTY = 42  # There is an error rate for each count of empty cells up to this.


class Query(NamedTuple):
    """A request for the `Forecast` of a position that has a safe move, and no win in one."""

    position: Position
    is_our_turn: bool
    effort: int = 0
    scores: tuple[int, ...] = ()  # The opponent's score after each safe move, if they are known.


class Forecast(NamedTuple):
    """What is known of a position's moves. Each array has a row for each move."""

    moves: Array
    scores: Array  # The opponent's score after the move.
    prospects: Array  # How good that looks for the opponent, by the features in PROSPECTS.
    policies: Array  # Each engine's chance of the move. It has no columns on our turn.


def softmax(logits: Array) -> Array:
    """Turn logits into chances, along the first axis."""
    powers = np.exp(logits - logits.max(axis=0))
    return np.asarray(powers / powers.sum(axis=0))


def keeps_outcome(scores: Array) -> Array:
    """Return which moves are no errors, from the score of each."""
    return np.asarray(np.sign(scores) == np.sign(scores.max()))


def _perfect_policies(scores: Array) -> tuple[Array, Array]:
    """Return the chances of a player that takes the best score, and one that keeps the outcome."""
    is_best = scores == scores.max()
    is_good = keeps_outcome(scores)
    return is_best / is_best.sum(), is_good / is_good.sum()


def policies_of(weights: Array, features: Array, scores: Array) -> Array:
    """Return [move, engine], from weights [engine, feature]. The blunderer is added last."""
    quickest, any_win = _perfect_policies(scores)
    engines = (1 - _LUCK) * softmax(features @ weights.T) + _LUCK * any_win[:, None]
    blunderer = (1 - _BLUNDER_RATE) * quickest + _BLUNDER_RATE / len(scores)
    return np.column_stack([engines, blunderer])


def cues_of(prospects: Array, scores: Array) -> Array:
    """Return [move, cue]: the signs of whether more errors than usual will follow a move."""
    values, mean_results = prospects.T
    value_logits = np.arctanh(0.97 * values)
    return np.column_stack([np.ones(len(scores)), value_logits, mean_results, scores, scores == 0])


class OpponentModel:
    """The content of an `errors` file. Its arrays are [move, opening, engine], for each type."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.engines: list[str] = [*model.settings["kinds"], BLUNDERER]
        self.prior = default_prior(self.engines)
        self.network = Network.of(model, "policy")
        self._usual_errors = lru_cache(maxsize=None)(self._count_usual_errors)

    def forecast(self, solver: Solver, features: MoveFeatures, query: Query) -> Forecast:
        """Answer a query. This is the costly step, and may raise the solver's OutOfTime."""
        position = query.position
        moves = position.safe_moves()
        scores = np.array(query.scores or exact_scores(solver, position, moves))
        if not query.is_our_turn:
            seen = features.of(position, moves, scores, query.effort)
            policies = policies_of(self.model.arrays[f"weights{query.effort}"], seen, scores)
            return Forecast(np.array(moves), scores, seen[:, PROSPECTS], policies)
        # Only a lost position comes with its scores. In a drawn one, only drawing moves will do.
        if not query.scores:
            moves = np.compress(scores == 0, moves).tolist()
            scores = scores[scores == 0]
        prospects = -features.prospects(position, moves)
        return Forecast(np.array(moves), scores, prospects, policies=np.empty((len(moves), 0)))

    def chances(self, position: Position, forecast: Forecast) -> Array:
        """Return each type's chance of each move."""
        quickest, any_win = _perfect_policies(forecast.scores)
        openings = np.where(TAKES_QUICKEST, quickest[:, None], any_win[:, None])
        is_in_opening = OPENING_PLIES[:, None] > position.stones
        chances = np.where(is_in_opening, openings[:, :, None], forecast.policies[:, None, :])
        return np.asarray((1 - _SURPRISE) * chances + _SURPRISE / len(chances), np.float32)

    def estimates(self, position: Position, forecast: Forecast) -> Array:
        """Guess our score against each type after each move, from the errors that are to come."""
        is_our_turn = not forecast.policies.size
        next_turn = position.stones + (1 if is_our_turn else 2)
        factors = np.exp(cues_of(forecast.prospects, forecast.scores) @ self.model.arrays["cues"])
        errors = self._usual_errors(next_turn, position.board.cells) * factors[:, None, :]
        error_chances = 1 - np.exp(-errors)  # Of one or more, by the Poisson distribution.
        scores = forecast.scores[:, None, None]
        if_drawn = 0.5 + 0.5 * error_chances
        if_not_lost = np.where(scores == 0, if_drawn, 1.0)
        return np.where(scores > 0, _SCORE_AFTER_ERROR * error_chances, if_not_lost).astype("f")

    def _count_usual_errors(self, stones: int, cells: int) -> Array:
        """Return [opening, engine]: the errors in a usual game, from the turn at `stones` on."""
        turns = np.arange(stones, cells, 2)
        rates = self.model.arrays["errors"][:, np.minimum(cells - turns, MOST_EMPTY)]
        is_out_of_opening = turns >= OPENING_PLIES[:, None]
        return np.asarray(is_out_of_opening @ rates.T)


@lru_cache
def shipped_opponent_model() -> OpponentModel:
    """Return the model that comes with connectx."""
    return OpponentModel(shipped_model("errors.npz", "errors"))

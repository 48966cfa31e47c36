"""Model particular teams for the trap planner, from the moves that they played as first player.

A team is a blend of the types in the champion's belief, weighed by how well each explains its
moves. Where it has been seen in a position, its replies there are mixed into its chances.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from connectx.agents.champion.planner.belief import OPENING_PLIES
from connectx.agents.champion.planner.opponent_model import (
    Forecast,
    OpponentModel,
    keeps_outcome,
    shipped_opponent_model,
    softmax,
)
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position

_STRANGERS_SHARE = 0.1  # Of the prior: opponents who are in none of the games.
# No team is exactly one of our engines, so its moves count as no more than this many in all.
_MOST_EVIDENCE = 40
_PRIORS_SHARE = 0.02  # Of a team's belief, so that no type is ruled out.
# How many seen replies the model's chances may be worth. Under 1, a team repeats itself.
_MODEL_WEIGHTS = np.array([0.01, 0.1, 0.5, 2, 10])


class Reply(NamedTuple):
    """A safe move that a team played, where it had a choice and had not yet lost."""

    position: Position
    move: int
    forecast: Forecast

    def ranks(self) -> Array:
        """Return each move's rank: 2 for the best score, 1 for the best outcome, 0 for an error."""
        scores = self.forecast.scores
        return np.asarray(keeps_outcome(scores).astype(int) + (scores == scores.max()))

    def index_of_move(self) -> int:
        """Return the move's row in the forecast."""
        return int(np.argmax(self.forecast.moves == self.move))

    def is_error(self) -> bool:
        """Return whether the move made the outcome worse."""
        return bool(self.ranks()[self.index_of_move()] == 0)


@dataclass(frozen=True)
class Team:
    """What a team's games say of it.

    Attributes:
        belief: The chance that it is of each type, as [opening, engine].
        seen: How often it played each move, by position.
        model_weight: How many seen replies the belief's chances count as.
    """

    name: str
    games: int
    belief: Array
    seen: dict[Position, Counter[int]]
    model_weight: float

    @property
    def repeats_itself(self) -> bool:
        """Whether one seen reply says more than the model does."""
        return self.model_weight < 1

    def likely_opening(self) -> int | None:
        """Return the plies of its perfect opening, or None if no length is likelier than not."""
        for plies in set(OPENING_PLIES.tolist()):
            if self.belief[plies == OPENING_PLIES].sum() > 0.5:
                return int(plies)
        return None

    def likely_engine(self) -> str | None:
        """Return the engine that it is most like, or None if none is likelier than not."""
        chances = self.belief.sum(axis=0)
        return shipped_opponent_model().engines[chances.argmax()] if chances.max() > 0.5 else None


def fit_team(name: str, games: int, replies: list[Reply]) -> Team:
    """Return the team that played these replies."""
    belief = _belief_from(replies)
    # Each reply is predicted from the earlier ones, with each of the model's possible weights.
    seen: dict[Position, Counter[int]] = defaultdict(Counter)
    log_likelihoods = np.zeros(len(_MODEL_WEIGHTS))
    for reply in replies:
        chances = shipped_opponent_model().chances(reply.position, reply.forecast)
        chance = (chances[reply.index_of_move()] * belief).sum()
        counts = seen[reply.position]
        predictions = _mixed(chance, _MODEL_WEIGHTS, counts[reply.move], counts.total())
        log_likelihoods += np.log(predictions)
        counts[reply.move] += 1
    model_weight = softmax(log_likelihoods) @ _MODEL_WEIGHTS
    return Team(name, games, belief.astype(np.float32), dict(seen), float(model_weight))


def _belief_from(replies: list[Reply]) -> Array:
    """Which moves a team picks shows its engine. Only whether they are right shows its opening."""
    model = shipped_opponent_model()
    # A line that it played in many games is evidence of its type only once.
    distinct = {(reply.position, reply.move): reply for reply in replies}
    log_chances_of_moves = np.zeros(model.prior.shape)
    log_chances_of_ranks = np.zeros(model.prior.shape)
    for reply in distinct.values():
        chances = model.chances(reply.position, reply.forecast)
        index = reply.index_of_move()
        has_its_rank = reply.ranks() == reply.ranks()[index]
        log_chances_of_moves += np.log(chances[index])
        log_chances_of_ranks += np.log(chances[has_its_rank].sum(axis=0))
    log_chances_of_moves *= _MOST_EVIDENCE / max(len(distinct), _MOST_EVIDENCE)
    engines = _posterior(model.prior, log_chances_of_moves, axis=1)
    openings = _posterior(model.prior, log_chances_of_ranks, axis=None).sum(axis=1, keepdims=True)
    return np.asarray((1 - _PRIORS_SHARE) * openings * engines + _PRIORS_SHARE * model.prior)


def _posterior(prior: Array, log_likelihoods: Array, *, axis: int | None) -> Array:
    """Apply Bayes' rule, so that the result sums to 1 along `axis`, or in all."""
    joint = prior * np.exp(log_likelihoods - log_likelihoods.max(axis=axis, keepdims=True))
    return np.asarray(joint / joint.sum(axis=axis, keepdims=True))


def _mixed(chances: Array, model_weight: Array | float, counts: Array | int, total: int) -> Array:
    """Return the chances of moves that were seen `counts` times, in `total` visits."""
    return np.asarray((model_weight * chances + counts) / (model_weight + total))


class TeamModel(OpponentModel):
    """An opponent model whose "engines" are the teams, and lastly a stranger.

    Attributes:
        engines_prior: The same prior as a belief over the real engines, for live play.
    """

    def __init__(self, teams: list[Team]) -> None:
        super().__init__(shipped_opponent_model().model)
        self._teams = teams
        games = np.array([team.games for team in teams])
        shares = [*((1 - _STRANGERS_SHARE) * games / games.sum()), _STRANGERS_SHARE]
        beliefs = [*(team.belief for team in teams), self.prior]
        joint = np.stack(beliefs, axis=-1) * np.array(shares, np.float32)  # [opening, engine, team]
        self.engines_prior = joint.sum(axis=2)
        self.prior = joint.sum(axis=1)
        self._blends = joint / self.prior[:, None, :]

    def chances(self, position: Position, forecast: Forecast) -> Array:
        """Return [move, opening, team], with the replies that were seen here."""
        chances = self._blended(super().chances(position, forecast))
        for column, team in enumerate(self._teams):
            if seen := team.seen.get(position):
                counts = np.array([[seen[move]] for move in forecast.moves.tolist()])
                own = chances[:, :, column]
                own[:] = _mixed(own, team.model_weight, counts, seen.total())
        return chances

    def estimates(self, position: Position, forecast: Forecast) -> Array:
        """Return [move, opening, team]."""
        return self._blended(super().estimates(position, forecast))

    def _blended(self, by_engine: Array) -> Array:
        return np.ascontiguousarray((by_engine.swapaxes(0, 1) @ self._blends).swapaxes(0, 1))

"""Play games like the champion's as second player, and ask the engines for their moves on the way.

The first player keeps its outcome. The second tries a few moves that a network likes, and goes on
with the one that leaves the most *doubt*: how much a network and a short search like the first
player's wrong moves. Errors are rare, so the engines are asked mostly where there is doubt.
"""

from __future__ import annotations

from random import Random
from typing import Any, NamedTuple

import numpy as np

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.planner.move_features import (
    LOGIT,
    MOST_EFFORT,
    VISIT_SHARE,
    MoveFeatures,
    exact_scores,
    feature_count,
)
from connectx.agents.champion.planner.opponent_model import keeps_outcome, softmax
from connectx.agents.players.model import Array
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.position import Position
from connectx.tools.positions.worker_solvers import booked_solver
from connectx.tools.sparring.opponents import engine_move

UNSAFE = -9  # In place of the score of a column that is full, or loses at once.
NO_MOVE = -1
_FIRST_ASKED = 4  # Stones.
_ASKED_WITHOUT_DOUBT = 0.02
_DRAW_TAKEN = 0.05  # Now and then a win is let go, since the champion must know drawn games too.
_QUICK_TO_SOLVE = 11  # From this many stones on, the second player tries three moves, not two.


class Choice(NamedTuple):
    """One of the first player's positions; or, with an axis more in each part, many."""

    features: Any  # [column, feature]. Those of higher efforts are 0 unless the engines were asked.
    grades: Any  # The score of each column. Checkpoints know it by this name.
    chosen: Any  # The move of each engine, or NO_MOVE if they were not asked.
    stones: Any
    played: Any  # NO_MOVE if the game did not come here.


def choices_in_game(network: Network, engines: list[str], seed: str) -> list[Choice]:
    """Play one game, and return each position of the first player's that was looked at."""
    game = _Game(network, engines, seed)
    positions = [Position()]
    found: list[Choice] = []
    while positions:
        doubts, choices = map(list, zip(*map(game.look_at, positions), strict=True))
        index = int(np.argmax(doubts))
        scores = choices[index].grades
        move = game.first_players_move(scores)
        choices[index] = choices[index]._replace(played=move)
        found += choices
        positions = game.second_players_tries(positions[index].play(move), scores[move] == 0)
    return found


class _Game:
    def __init__(self, network: Network, engines: list[str], seed: str) -> None:
        self._engines = engines
        self._random = Random(seed)
        self._solver = booked_solver(STANDARD)
        self._features = MoveFeatures(STANDARD, network)
        self._noise = self._random.choice((0.03, 0.1, 0.3))
        self._takes_quickest_win = self._random.random() < 0.5

    def look_at(self, position: Position) -> tuple[Any, Any]:
        """Return the doubt in one of the first player's positions, and its `Choice`."""
        moves = position.safe_moves()
        scores = np.array(exact_scores(self._solver, position, moves))
        features = self._features.of(position, moves, scores, effort=0)
        is_wrong = ~keeps_outcome(scores)
        doubt = float(is_wrong @ (softmax(features[:, LOGIT]) + features[:, VISIT_SHARE])) / 2

        chosen = [NO_MOVE] * len(self._engines)
        can_err = is_wrong.any() and position.stones >= _FIRST_ASKED
        if can_err and self._random.random() < _ASKED_WITHOUT_DOUBT + 2 * doubt**2:
            chosen = [
                engine_move(engine, position, self._random.getrandbits(62))
                for engine in self._engines
            ]
            features = self._features.of(position, moves, scores, MOST_EFFORT)

        by_column = np.zeros((STANDARD.columns, feature_count(MOST_EFFORT)), np.float32)
        by_column[moves, : features.shape[1]] = features
        grades = np.full(STANDARD.columns, UNSAFE)
        grades[moves] = scores
        return doubt, Choice(by_column, grades, np.array(chosen), position.stones, NO_MOVE)

    def first_players_move(self, scores: Array) -> int:
        if 0 in scores and self._random.random() < _DRAW_TAKEN:
            is_wanted = scores == 0
        elif self._takes_quickest_win:
            is_wanted = scores == scores.max()
        else:
            is_wanted = keeps_outcome(scores)
        return int(self._random.choice(np.flatnonzero(is_wanted).tolist()))

    def second_players_tries(self, position: Position, is_drawn: bool) -> list[Position]:
        moves = position.safe_moves()
        if not moves:
            return []
        values = self._features.prospects(position, moves)[:, 0]
        noisy_values = [value + self._random.gauss(0, self._noise) for value in values]
        liking = dict(zip(moves, noisy_values, strict=True))
        if is_drawn:
            scores = exact_scores(self._solver, position, moves)
            moves = [move for move, score in zip(moves, scores, strict=True) if score == 0]
        moves.sort(key=liking.__getitem__, reverse=True)
        tries = 2 if position.stones < _QUICK_TO_SOLVE else 3
        return [after for after in map(position.play, moves[:tries]) if after.safe_moves()]

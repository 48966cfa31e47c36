"""Games like the champion's as second player, and what the engines would play along them.

The first player keeps its outcome. The second tries a few moves that a network likes, and goes on
with the one that leaves the most doubt. Errors are rare, so engines are asked mostly where the
first look has doubts.
"""

from __future__ import annotations

from random import Random
from typing import Any, NamedTuple

import numpy as np

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.grader import grades_of
from connectx.agents.champion.looker import LOGIT, LOOKS, SHARE, feature_count
from connectx.agents.champion.opponents import softmax
from connectx.agents.champion.readings import NO_MOVE
from connectx.agents.champion.trapper import ready_looker
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.position import Position
from connectx.tools.positions.worker_solvers import booked_solver
from connectx.tools.sparring.opponents import KINDS, engine_move

_FIRST_ASKED, _ALWAYS_ASKED, _DRAWN = 4, 0.02, 0.05
# The second player tries more moves once the solver is quick.
_TRIES, _EARLY_TRIES, _EARLY = 3, 2, 11


class Choice(NamedTuple):
    """One of the first player's positions; or, with an axis more in each part, many."""

    features: Any  # [column, feature]. Only where the engines were asked are all looks there.
    grades: Any  # By column.
    chosen: Any  # By engine; -1 if they were not asked.
    stones: Any
    played: Any  # -1 if the game did not come here.


class _Game:
    def __init__(self, network: Network, seed: str) -> None:
        self._random, self._solver = Random(seed), booked_solver(STANDARD)
        self._looker = ready_looker(STANDARD, network)
        self._noise = self._random.choice((0.03, 0.1, 0.3))
        self._knows_distances = self._random.random() < 0.5

    def choice(self, position: Position) -> tuple[float, Choice]:
        """With its doubt: how much the network and a short search like the wrong moves."""
        moves, chosen = position.safe_moves(), [-1] * len(KINDS)
        grades = grades_of(self._solver, position, moves)
        seen = self._looker.features(position, moves, grades, 0)
        is_wrong = np.sign(grades) < np.sign(max(grades))
        doubt = float(is_wrong @ (softmax(seen[:, LOGIT]) + seen[:, SHARE])) / 2
        is_due = is_wrong.any() and position.stones >= _FIRST_ASKED
        if is_due and self._random.random() < _ALWAYS_ASKED + 2 * doubt**2:
            chosen = [engine_move(kind, position, self._random.getrandbits(62)) for kind in KINDS]
            seen = self._looker.features(position, moves, grades, len(LOOKS) - 1)
        features = np.zeros((STANDARD.columns, feature_count(len(LOOKS) - 1)), np.float32)
        graded = np.full(STANDARD.columns, NO_MOVE)
        features[moves, : seen.shape[1]], graded[moves] = seen, grades
        return doubt, Choice(features, graded, np.array(chosen), position.stones, -1)

    def first_players_move(self, grades: Any) -> int:
        """Now and then a win is let go, since the champion must know drawn games too."""
        if 0 in grades and self._random.random() < _DRAWN:
            wanted = grades == 0
        elif self._knows_distances:
            wanted = grades == grades.max()
        else:
            wanted = np.sign(grades) == np.sign(grades.max())
        return int(self._random.choice(np.flatnonzero(wanted).tolist()))

    def tries(self, position: Position, is_drawn: bool) -> list[Position]:
        if not (moves := position.safe_moves()):
            return []
        values = self._looker.appeal(position, moves)[0]
        liked = {
            m: v + self._random.gauss(0, self._noise) for m, v in zip(moves, values, strict=True)
        }
        if is_drawn:
            grades = grades_of(self._solver, position, moves)
            moves = [move for move, grade in zip(moves, grades, strict=True) if grade == 0]
        moves.sort(key=liked.__getitem__, reverse=True)
        tried = map(position.play, moves[: _EARLY_TRIES if position.stones < _EARLY else _TRIES])
        return [after for after in tried if after.safe_moves()]


def choices_in_game(network: Network, seed: str) -> list[Choice]:
    game, positions, found = _Game(network, seed), [Position()], []
    while positions:
        doubts, choices = zip(*map(game.choice, positions), strict=True)
        best = int(np.argmax(doubts))
        move = game.first_players_move(choices[best].grades)
        found += [c._replace(played=move) if n == best else c for n, c in enumerate(choices)]
        positions = game.tries(positions[best].play(move), choices[best].grades[move] == 0)
    return found

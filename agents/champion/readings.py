"""All that the trap planner needs to know of one position. It depends on the position alone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from connectx.agents.champion import looker
from connectx.agents.champion.looker import Looker
from connectx.agents.champion.opponents import Population
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position

# As `grader.grades_of`, for a position and its safe moves.
Grader = Callable[[Position, list[int]], list[int]]

# A reading has a row for each column. It holds the opponent's grade after that move, and its
# prospects by the network and by a short search. Where the opponent is to move, the move's chance
# for each player follows.
GRADE, VALUE, MEAN, CHANCES = range(4)
NO_MOVE = -9
OUR_TURN = -1  # In place of a look.


class Reader:
    """The mover has a safe move, and no win in one. `grader` may raise."""

    def __init__(self, population: Population, looker: Looker, grader: Grader) -> None:
        self.population, self._looker, self._grades = population, looker, grader

    def read(self, position: Position, look: int, *known: int) -> Array:
        """`known` is the position's grade on our turn; else the safe moves' grades, or nothing."""
        moves, rows = (
            self._ours(position, *known)
            if look == OUR_TURN
            else self._theirs(position, look, list(known))
        )
        reading = np.zeros((position.board.columns, len(rows)), np.float32)
        reading[:, GRADE], reading[moves] = NO_MOVE, rows.T
        return reading

    def _ours(self, position: Position, grade: int) -> tuple[list[int], Array]:
        """The moves that keep the outcome, less mirror images."""
        moves = position.safe_moves()
        if grade == 0:
            moves = np.compress(np.equal(self._grades(position, moves), 0), moves).tolist()
        if position == position.mirrored():
            moves = [move for move in moves if 2 * move < position.board.columns]
        values, means = self._looker.appeal(position, moves)
        return moves, np.array([[grade] * len(moves), -values, -means])

    def _theirs(self, position: Position, look: int, grades: list[int]) -> tuple[list[int], Array]:
        moves = position.safe_moves()
        grades = grades or self._grades(position, moves)
        features = self._looker.features(position, moves, grades, look)
        prospects = [grades, features[:, looker.VALUE], features[:, looker.MEAN]]
        return moves, np.concatenate([prospects, self.population.chances(features, grades, look)])

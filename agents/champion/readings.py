"""All that the trap planner needs to know of one position. It depends on the position alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from connectx.agents.champion.looker import MEAN, VALUE, Looker
from connectx.agents.champion.opponents import Population, cues_of
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position

# As `grader.grades_of`, for a position and its safe moves.
Grader = Callable[[Position, list[int]], list[int]]


class Reading(NamedTuple):
    moves: list[int]
    grades: list[int]  # For the opponent, after each move.
    guesses: Array  # [move, type]: the score to expect after it, without looking further.
    chances: Array | None = None  # [player, move], where the opponent is to move.


class Reader:
    """The mover has no win in one. `grader` may raise."""

    def __init__(self, population: Population, looker: Looker, grader: Grader) -> None:
        self.population, self._looker, self.grades = population, looker, grader

    def _guesses(self, position: Position, turn: int, cues: Array, grades: list[int]) -> Array:
        """Some errors give only a draw, and in a drawn game only some give a win."""
        to_come = self.population.errors_to_come(cues, position.stones, turn, position.board.cells)
        errs, graded = -np.expm1(-to_come), np.array(grades)[:, None]
        guesses = np.where(graded > 0, 0.8 * errs, np.where(graded == 0, 0.5 + errs / 2, 1))
        return guesses.astype(np.float32)

    def ours(self, position: Position, grade: int) -> Reading | None:
        """The moves that keep the outcome, less mirror images; None if the game is over."""
        if not (moves := position.safe_moves()):
            return None
        if grade == 0:
            moves = np.compress(np.equal(self.grades(position, moves), 0), moves).tolist()
        if position == position.mirrored():
            moves = [move for move in moves if 2 * move < position.board.columns]
        values, means = self._looker.appeal(position, moves)
        grades = [grade] * len(moves)
        cues = cues_of(-values, -means, np.array(grades))
        return Reading(moves, grades, self._guesses(position, position.stones + 1, cues, grades))

    def theirs(self, position: Position) -> Reading | None:
        if not (moves := position.safe_moves()):
            return None
        grades = self.grades(position, moves)
        features = self._looker.features(position, moves, grades, 0)
        cues = cues_of(features[:, VALUE], features[:, MEAN], np.array(grades))
        guesses = self._guesses(position, position.stones + 2, cues, grades)
        chances = self.population.chances(features, grades, 0).astype(np.float32)
        return Reading(moves, grades, guesses, chances)

    def closer(self, position: Position, grades: tuple[int, ...], look: int) -> Array:
        """The chances of the opponent's moves, by a dearer look."""
        features = self._looker.features(position, position.safe_moves(), grades, look)
        return self.population.chances(features, grades, look).astype(np.float32)

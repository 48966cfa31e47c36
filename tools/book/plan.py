"""The second player's book, move by move: the likelier a position is, the more it is studied."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from connectx.agents.champion.opponents import shipped_population
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position
from connectx.agents.solver.book import Book, move_mask
from connectx.tools.book.forks import FORKS
from connectx.tools.book.questions import Extra, Questions
from connectx.tools.book.study import reader_for, replies, study
from connectx.tools.display.progress import progress

# Work has diminishing returns, so it goes by this power of a position's chance.
_EVENNESS = 0.8
# A position that would get less than this share of the work is left to the live search.
_LEAST_SHARE = 2e-4
# Past these many stones, a short clock is enough: to find a win, and to find the few traps left.
_EASY_WINS, _LAST_STUDIED = 14, 21


@dataclass
class _Way:
    position: Position
    grade: int  # For the opponent.
    reach: Array  # For each type of opponent, the chance of meeting it and coming here.
    owed: int  # Forks.

    @property
    def chance(self) -> float:
        return float(self.reach.sum())


class Plan:
    """`traps` is the book's section. `sprung` has the early wins that they are likely to give."""

    def __init__(self, scores: Book, questions: Questions, megabytes: int) -> None:
        self._scores, self._questions, self._megabytes = scores, questions, megabytes
        self.traps: dict[int, int] = {}
        self.sprung: list[Position] = []
        self._layer: dict[int, _Way] = {}

    def make(self, work: int) -> None:
        """Spend `work` on each of our early moves."""
        start = Position(self._scores.model.board)
        way = _Way(start, 0, shipped_population().prior, FORKS)
        self._add_replies(way, replies(reader_for(self._scores, self._megabytes), start))
        for stones in range(1, _LAST_STUDIED + 1, 2):
            layer, self._layer = list(self._layer.values()), {}
            self._study(stones, [way for way in layer if way.grade >= 0], work)
            if self._scores.depth <= stones < _EASY_WINS:
                won = (way for way in layer if way.grade < 0 and way.chance > _LEAST_SHARE / 2)
                self.sprung += [way.position for way in won]

    def _study(self, stones: int, ways: list[_Way], work: int) -> None:
        total = sum(way.chance**_EVENNESS for way in ways)
        cases: list[tuple[Position, Extra]] = []
        ways = [way for way in ways if way.chance**_EVENNESS > _LEAST_SHARE * total]
        for way in ways:
            share, belief = way.chance**_EVENNESS / total, way.reach / way.chance
            extra = (
                way.grade,
                way.owed * (way.grade > 0),
                round(work * share),
                belief.tobytes().hex(),
            )
            cases.append((way.position, extra))
        with progress(f"traps at {stones} stones", len(cases)) as advance:
            task = partial(study, self._scores, self._megabytes)
            answers = self._questions.ask(task, cases, advance)
        for way, answer in zip(ways, answers, strict=True):
            position, moves = way.position, dict(answer["moves"])
            self.traps |= dict(answer["below"])
            self.traps[position.folded_key()] = move_mask(position, list(moves))
            for move, found in moves.items():
                forked = way.reach / len(moves), answer["owed"]
                self._add_replies(_Way(position.play(move), way.grade, *forked), found)

    def _add_replies(self, way: _Way, found: Iterable[list[Any]]) -> None:
        population = shipped_population()
        for move, grade, chances in found:
            position = way.position.play(move)
            by_type = population.by_type(np.array(chances), way.position.stones)
            reach = way.reach * population.widened(by_type, 0)
            if known := self._layer.get(position.folded_key()):
                known.reach, known.owed = known.reach + reach, max(known.owed, way.owed)
            elif position.safe_moves():
                self._layer[position.folded_key()] = _Way(position, grade, reach, way.owed)

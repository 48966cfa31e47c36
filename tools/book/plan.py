"""The second player's book: the live planner, with forks, deciding on one move after another."""

from __future__ import annotations

from functools import partial

import numpy as np

from connectx.agents.champion.fronts import Front
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.traps import CLOSER_LOOKS, Question, TrapPlanner, moves_in
from connectx.agents.players.model import Array
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.position import Position
from connectx.agents.solver.opening_book import Book, move_mask
from connectx.tools.book.polls import VOTES, WORK_PER_VOTE
from connectx.tools.book.questions import Extra, Questions
from connectx.tools.book.study import readings_in, study
from connectx.tools.display.progress import progress

FORKS = 4  # Thirty games then take about 14 of the 16 lines.
# The search is broad from each of these counts of stones in turn, behind our best moves so far.
_STAGES = range(1, 19, 2)
_SWEEPS = 0.05 * 0.8 ** np.arange(80)  # What a position must be worth for its cost, in each.
# Past these many stones, a short clock is enough to find a win, or to look for traps.
_EASY = 14
# There, a move is stored if it had more work than a short clock would give it.
_WORTH_STORING = 60
# The least weights of a line that is stored, and of an early win.
_LEAST_WEIGHT, _LIKELY_WIN = 1e-6, 5e-4


class Plan:
    """`traps` is the book's section. `sprung` has the early wins that they are likely to give."""

    def __init__(self, scores: Book, questions: Questions, megabytes: int) -> None:
        self._scores, self._questions = scores, questions
        self._study = partial(study, scores, megabytes)
        polls = [WORK_PER_VOTE * votes for votes in VOTES if scores.model.board == STANDARD]
        self._planner = TrapPlanner(shipped_population(), self._ask, FORKS, [*CLOSER_LOOKS, *polls])
        self.traps: dict[int, int] = {}
        self.sprung: list[Position] = []

    def _ask(self, questions: list[Question]) -> list[Array]:
        """The journal's answers hold only for the model that gave them."""
        model = shipped_population().fingerprint
        cases: list[tuple[Position, Extra]] = [
            (position, (model, *known)) for position, known in questions
        ]
        return readings_in(
            self._questions.ask(self._study, cases), self._scores.model.board.columns
        )

    def make(self, work: int) -> None:
        """Spend `work` on each stage."""
        planner, start = self._planner, Position(self._scores.model.board)
        root = planner.start(start, 1, shipped_population().prior, ours=False)
        assert root is not None
        for stones in _STAGES:
            done = planner.work + work
            with progress(f"traps from {stones} stones", work) as advance:
                for least in _SWEEPS:
                    if (before := planner.work) < done:
                        planner.sweep(root, least, stones)
                        advance(round(min(planner.work, done) - before))
        for front, weights in planner.best_lines(root, _LEAST_WEIGHT):
            if front.layer.ours:
                self._store(front, weights)
            elif self._scores.depth <= front.layer.stones + 1 < _EASY:
                at, moves = np.nonzero((front.of("grades") == -1) & (weights > _LIKELY_WIN))
                positions = (front.layer.positions[row] for row in front.rows[at])
                self.sprung += map(Position.play, positions, moves.tolist())

    def _store(self, front: Front, weights: Array) -> None:
        is_due = (front.of("work") >= _WORTH_STORING) | (front.layer.stones < _EASY)
        is_due |= np.count_nonzero(weights, axis=1) > 1  # A fork.
        for at in np.flatnonzero(is_due):
            position = front.layer.positions[front.rows[at]]
            moves = moves_in(position, np.flatnonzero(weights[at]).tolist())
            self.traps[position.key()] = move_mask(position, moves)

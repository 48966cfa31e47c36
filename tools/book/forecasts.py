"""Answer the planner's queries for a book: in a pool, with no clock, and kept in the journal.

A book can afford one effort more than a game: the *poll*. Its features are the moves that the
field's networks and alpha-beta searches really play. An engine's own vote is left out of its
policy, so that it stands for all the engines like it.
"""

from __future__ import annotations

import threading
from base64 import b64decode, b64encode
from functools import partial
from zlib import crc32

import numpy as np

from connectx.agents.champion.planner.move_features import MOST_EFFORT, MoveFeatures
from connectx.agents.champion.planner.opponent_model import Forecast, Query, shipped_opponent_model
from connectx.agents.players.model import Array
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.position import Position
from connectx.agents.solver.opening_book import Book
from connectx.tools.book.questions import Case, Questions
from connectx.tools.positions.worker_solvers import warm_solver
from connectx.tools.sparring.opponents import engine_move, is_polled

_POLL = MOST_EFFORT + 1
_per_thread = threading.local()


class Forecaster:
    """The `ask` of an `Expectimax`. The solver looks up the scores of `book`."""

    def __init__(self, book: Book, questions: Questions, megabytes: int) -> None:
        arrays = shipped_opponent_model().model.arrays
        can_poll = book.model.board == STANDARD and f"weights{_POLL}" in arrays
        self.most_effort = _POLL if can_poll else MOST_EFFORT
        self.board = book.model.board
        self._questions = questions
        self._question = partial(_forecast_as_text, book, megabytes)
        # The journal's answers hold only for the model that gave them.
        self._model_id = f"forecast {crc32(arrays['weights0'].tobytes()):x}"

    def __call__(self, queries: list[Query]) -> list[Forecast]:
        """Return a forecast for each query. A position and its mirror image share one."""
        are_mirrored = [query.position.key() != query.position.folded_key() for query in queries]
        cases: list[Case] = []
        for query, is_mirrored in zip(queries, are_mirrored, strict=True):
            position = query.position.mirrored() if is_mirrored else query.position
            scores = query.scores[::-1] if is_mirrored else query.scores
            cases.append(
                (position, (self._model_id, int(query.is_our_turn), query.effort, *scores))
            )
        texts = self._questions.ask(self._question, cases)
        return list(map(self._from_text, texts, are_mirrored))

    def _from_text(self, text: str, is_mirrored: bool) -> Forecast:
        data = b64decode(text)
        table = np.frombuffer(data[1:], "<f2").astype(np.float32).reshape(data[0], -1)
        if is_mirrored:
            table = table[::-1]
            table[:, 0] = self.board.columns - 1 - table[:, 0]
        moves, scores = table[:, :2].astype(int).T
        policies = table[:, 4:]
        return Forecast(moves, scores, table[:, 2:4], policies / policies.sum(axis=0))


class _FeaturesWithPolls(MoveFeatures):
    def of(self, position: Position, moves: list[int], scores: Array, effort: int) -> Array:
        features = super().of(position, moves, scores, min(effort, MOST_EFFORT))
        if effort < _POLL:
            return features
        engines = filter(is_polled, shipped_opponent_model().engines)
        votes = [engine_move(engine, position, seed=position.key()) for engine in engines]
        return np.hstack([features, np.equal.outer(moves, votes)])


def _forecast_as_text(
    book: Book, megabytes: int, position: Position, _model_id: str, *details: int
) -> str:
    """Return the number of moves as a byte, and a row of 16-bit floats for each, in base64."""
    model = shipped_opponent_model()
    if getattr(_per_thread, "made_for", None) != (position.board, book.depth):
        _per_thread.made_for = (position.board, book.depth)
        _per_thread.features = _FeaturesWithPolls(position.board, model.network)
        _per_thread.solver = warm_solver(position.board, megabytes)
        _per_thread.solver.book = book
    is_our_turn, effort, *scores = details
    query = Query(position, bool(is_our_turn), effort, tuple(scores))
    table = np.column_stack(model.forecast(_per_thread.solver, _per_thread.features, query))
    return b64encode(bytes([len(table)]) + table.astype("<f2").tobytes()).decode()

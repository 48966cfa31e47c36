"""One task of the second player's book: a reading of one position, with all the time it needs."""

from __future__ import annotations

import threading
from base64 import b64decode, b64encode
from functools import partial

import numpy as np

from connectx.agents.champion.grader import grades_of
from connectx.agents.champion.looker import LOOKS
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.readings import Reader
from connectx.agents.champion.trapper import ready_looker
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import Book
from connectx.tools.book.polls import VOTES, polled
from connectx.tools.positions.worker_solvers import warm_solver

_local = threading.local()


def _grades(solver: Solver, position: Position, moves: list[int]) -> list[int]:
    """Slow wins get their exact scores where that shows which one a perfect player takes."""
    grades = grades_of(solver, position, moves)
    if max(grades) > 1 or grades.count(1) < 2:
        return grades
    pairs = zip(moves, grades, strict=True)
    return [g if g <= 0 else -solver.score(position.play(move), high=-1) for move, g in pairs]


def _reader(scores: Book, megabytes: int) -> Reader:
    """This thread's."""
    board = scores.model.board
    if getattr(_local, "made_for", None) != (board, scores.depth):
        solver, population = warm_solver(board, megabytes), shipped_population()
        solver.book = scores
        looker = ready_looker(board, population.network)
        _local.made_for = board, scores.depth
        _local.reader = Reader(population, looker, partial(_grades, solver))
    reader: Reader = _local.reader
    return reader


def study(
    scores: Book, megabytes: int, position: Position, _model: str, look: int, *known: int
) -> str:
    """As text, for the journal. The looks after the champion's own are polls."""
    reading = _reader(scores, megabytes).read(position, min(look, len(LOOKS) - 1), *known)
    if look >= len(LOOKS):
        reading = polled(reading, position, VOTES[look - len(LOOKS)])
    return b64encode(reading.astype("<f2").tobytes()).decode()


def readings_in(texts: list[str], columns: int) -> list[Array]:
    if not texts:
        return []
    numbers = np.frombuffer(b"".join(map(b64decode, texts)), "<f2")
    return list(numbers.astype(np.float32).reshape(len(texts), columns, -1))

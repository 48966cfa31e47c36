"""Check an opening book by solving a random sample of its entries again, with no book.

A score must be the solver's. A stored win must win, and a trap must keep the outcome.
"""

from __future__ import annotations

from itertools import zip_longest
from random import Random
from typing import NamedTuple

from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import decode
from connectx.agents.solver.opening_book import Book
from connectx.tools.display.progress import progress
from connectx.tools.positions.worker_solvers import warm_solver
from connectx.tools.workers.pool import Pool

_TABLE_MEGABYTES = 512


class _Entry(NamedTuple):
    section: str
    position: Position
    score: int | None
    moves: list[int]


def verify_book(book: Book, count: int, seed: int, pool: Pool) -> tuple[int, list[str]]:
    """Check up to `count` entries. Return how many were checked, and a line for each wrong one."""
    # The sections take turns, or the many scores would crowd the few traps out.
    random = Random(seed)
    shuffled = []
    for section, (keys, _) in book.sections.items():
        shuffled.append([(section, key) for key in random.sample(keys.tolist(), len(keys))])
    sample = [item for turn in zip_longest(*shuffled) for item in turn if item][:count]
    entries = [_look_up(book, section, key) for section, key in sample]
    wrong = []
    with progress("verifying", len(entries)) as advance:
        for entry, is_right in zip(entries, pool.map(_is_right, entries), strict=True):
            if not is_right:
                wrong.append(f"{entry.section}: key {entry.position.key()}")
            advance(1)
    return len(entries), wrong


def _look_up(book: Book, section: str, key: int) -> _Entry:
    board = book.model.board
    mover, occupied = decode(board, key + board.bottom)
    position = Position(board, mover, occupied)
    moves = [] if section == "scores" else book.moves(section, position)
    return _Entry(section, position, book.score(position), moves)


def _is_right(entry: _Entry) -> bool:
    position = entry.position
    solver = warm_solver(position.board, _TABLE_MEGABYTES)
    if entry.section == "scores":
        return solver.score(position) == entry.score
    if not entry.moves:
        return False
    wanted = 1 if entry.section == "wins" else solver.outcome(position)
    return all(-solver.outcome(position.play(move)) == wanted for move in entry.moves)

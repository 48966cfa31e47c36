"""Solve a random sample of a book again, without it."""

from __future__ import annotations

from random import Random

from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import decode
from connectx.agents.solver.opening_book import Book
from connectx.tools.display.progress import progress
from connectx.tools.positions.worker_solvers import warm_solver
from connectx.tools.workers.pool import Pool

Entry = tuple[str, Position, int | None, list[int]]


def _is_right(entry: Entry) -> bool:
    section, position, score, moves = entry
    solver = warm_solver(position.board, 512)
    if section == "scores":
        return solver.score(position) == score
    wanted = 1 if section == "wins" else solver.outcome(position)
    return bool(moves) and all(-solver.outcome(position.play(move)) == wanted for move in moves)


def verify_book(book: Book, count: int, seed: int, pool: Pool) -> tuple[int, list[str]]:
    """How many entries were checked, and those that are wrong."""
    board = book.model.board
    keys = [(name, key) for name, (keys, _) in book.sections.items() for key in keys.tolist()]
    entries: list[Entry] = []
    for section, key in Random(seed).sample(keys, min(count, len(keys))):
        position = Position(board, *decode(board, key + board.bottom))
        moves = [] if section == "scores" else book.moves(section, position)
        entries.append((section, position, book.score(position), moves))
    wrong = []
    with progress("verifying", len(entries)) as advance:
        for entry, is_right in zip(entries, pool.map(_is_right, entries), strict=True):
            wrong += [] if is_right else [f"{entry[0]}: key {entry[1].key()}"]
            advance(1)
    return len(entries), wrong

"""One task of the second player's book: the live planner, with time to spare, on one position."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from connectx.agents.champion.grader import grades_of
from connectx.agents.champion.opponents import LONGEST_OPENING, shipped_population
from connectx.agents.champion.readings import Reader
from connectx.agents.champion.trapper import ready_looker
from connectx.agents.champion.traps import Node, TrapPlanner, best_index, moves_in
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver
from connectx.agents.solver.book import Book, move_mask
from connectx.tools.book.forks import Forker, forks_made
from connectx.tools.positions.solvers import warm_solver

# Further down, a move is stored if it had more work than a short clock would give it.
_WORTH_STORING = 100
_CURIOSITY = 0.48  # While forks are owed, the next best moves need more study than in play.
_REMEMBERED = 500_000
_local = threading.local()


def _grades(solver: Solver, position: Position, moves: list[int]) -> list[int]:
    """While a perfect opening can last, wins get their exact scores: it may take the quickest."""
    grades = grades_of(solver, position, moves)
    if position.stones >= LONGEST_OPENING or max(grades) > 1 or grades.count(1) < 2:
        return grades
    pairs = zip(moves, grades, strict=True)
    return [g if g <= 0 else -solver.score(position.play(move), high=-1) for move, g in pairs]


def reader_for(scores: Book, megabytes: int) -> Reader:
    """This thread's. It remembers, since a task goes over the ground of those before it."""
    board = scores.model.board
    if getattr(_local, "made_for", None) != (board, scores.depth):
        solver, population = warm_solver(board, megabytes), shipped_population()
        solver.book = scores
        looker = ready_looker(board, population.network)
        reader = Reader(population, looker, lambda *asked: _grades(solver, *asked))
        for name in ("ours", "theirs", "closer"):
            setattr(reader, name, lru_cache(_REMEMBERED)(getattr(reader, name)))
        _local.made_for, _local.reader = (board, scores.depth), reader
    found: Reader = _local.reader
    return found


def replies(reader: Reader, position: Position) -> list[list[Any]]:
    """[move, grade, its chance by player] for each of the opponent's safe moves."""
    if (reading := reader.theirs(position)) is None:
        return []
    chances = reader.closer(position, tuple(reading.grades), 2).T.tolist()
    return [list(reply) for reply in zip(reading.moves, reading.grades, chances, strict=True)]


def _entries_below(starts: list[Node], belief: Array) -> Iterator[tuple[int, int]]:
    """The book's entries along our best lines."""
    stack, seen = [(node, belief) for node in starts], set[Node]()
    while stack:
        node, belief = stack.pop()
        if node.work < _WORTH_STORING or node in seen:
            continue
        seen.add(node)
        belief = shipped_population().narrowed(belief, node.position.stones)
        if node.chances is not None:
            stack += [(child, belief * node.chances[:, n]) for n, child in node.children.items()]
            continue
        best = best_index(node, belief)
        yield node.position.folded_key(), move_mask(node.position, [node.reading.moves[best]])
        stack += [(child, belief) for n, child in node.children.items() if n == best]


def study(
    scores: Book, megabytes: int, position: Position, grade: int, owed: int, work: int, belief: str
) -> dict[str, Any]:
    """`belief` is an array in hexadecimal, and `owed` counts the forks that are yet to be made."""
    reader = reader_for(scores, megabytes)
    planner = TrapPlanner(reader, _CURIOSITY) if owed > 0 else TrapPlanner(reader)
    believed = reader.population.narrowed(np.frombuffer(bytes.fromhex(belief)), position.stones)
    root = planner.node(position, grade)
    assert root is not None
    planner.grow(root, believed, work if len(root.spent) > 1 else 0)
    indices = Forker().best(root, believed, owed)[1] if owed > 0 else (best_index(root, believed),)
    moves = moves_in(root, position, indices)
    after = [planner.node(position.play(move), grade, ours=False) for move in moves]
    return {
        "owed": owed - forks_made(root, indices),
        "moves": [[move, replies(reader, position.play(move))] for move in moves],
        "below": list(_entries_below([node for node in after if node], believed)),
    }

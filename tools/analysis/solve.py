"""Exact scores of positions given as moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Diagram, Part, Report, Table
from connectx.tools.positions.game_lists import agrees, read_lines
from connectx.tools.positions.notation import (
    format_moves,
    outcome_in_words,
    parse_moves,
    score_in_words,
)
from connectx.tools.workers.pool import MAX_JOBS


@dataclass(frozen=True)
class Solved:
    moves: str
    position: Position
    score: int
    nodes: int
    seconds: float
    columns: dict[int, int]


@dataclass(frozen=True, repr=False)
class Solutions(Report):
    positions: list[Solved]
    weak: bool
    one_based: bool

    def _words(self, position: Position, score: int) -> str:
        return outcome_in_words(score) if self.weak else score_in_words(position, score)

    def _verdict(self, solved: Solved) -> str:
        return f"{'.XO'[solved.position.mark]} to move {self._words(solved.position, solved.score)}"

    def _columns(self, solved: Solved) -> list[tuple[int, int, str]]:
        scores = solved.columns.items()
        return [
            (c + self.one_based, score, self._words(solved.position, score)) for c, score in scores
        ]

    def __repr__(self) -> str:
        if len(self.positions) != 1:
            return f"<solutions of {len(self.positions)} positions>"
        (only,) = self.positions
        return f"<{self._verdict(only)} (score {only.score})>"

    def to_json(self) -> dict[str, Any]:
        keys = "column", "score", "words"
        return {
            "positions": [
                {name: getattr(solved, name) for name in ("moves", "score", "nodes", "seconds")}
                | {"words": self._words(solved.position, solved.score)}
                | {"columns": [dict(zip(keys, row, strict=True)) for row in self._columns(solved)]}
                for solved in self.positions
            ]
        }

    def parts(self) -> list[Part]:
        if not self.positions[0].columns:
            rows = [
                [s.moves, s.score, self._words(s.position, s.score), s.nodes, f"{s.seconds:.4f}"]
                for s in self.positions
            ]
            return [Table(["moves", "score", "side to move", "nodes", "seconds"], rows)]
        parts: list[Part] = []
        for s in self.positions:
            caption = f"{self._verdict(s)} (score {s.score}; {s.nodes:,} nodes, {s.seconds:.3f} s)"
            parts.append(Diagram(s.position, caption, self.one_based))
            parts.append(Table(["column", "score", "result"], self._columns(s)))
        return parts


def unfinished_game(text: str, board: Board, one_based: bool = False) -> list[int]:
    moves = parse_moves(text, board, one_based=one_based)
    if Position.from_moves(moves, board).is_over():
        raise InputError(f"the game is already over after move {len(moves)}")
    return moves


def read_games(
    path: Path, board: Board, one_based: bool = False
) -> list[tuple[list[int], int | None]]:
    """Lines of `MOVES` or `MOVES SCORE`, or a table with those columns."""
    lines = read_lines(path, board, one_based)
    if not lines:
        raise InputError(f"{path} holds no positions")
    for line in lines:
        if Position.from_moves(line.moves, board).is_over():
            raise InputError(
                f"{path}, line {line.number}: the game is already over after move {len(line.moves)}"
            )
    return [(line.moves, line.score) for line in lines]


def note_disagreements(path: Path, stated: list[int | None], result: Solutions) -> None:
    """A wrong score in a file is a sign that its moves were meant otherwise."""
    is_weak = result.weak or all(abs(score or 0) <= 1 for score in stated)
    pairs = zip(stated, result.positions, strict=True)
    if wrong := [
        s for score, s in pairs if score is not None and not agrees(score, s.score, is_weak=is_weak)
    ]:
        causes = "are the moves one-based, or did a spreadsheet drop their leading zeros?"
        notify(
            f"{len(wrong)} of the scores in {path} differ, the first at {wrong[0].moves}: {causes}"
        )


def solve(
    *games: str | Sequence[int],
    board: Board = STANDARD,
    weak: bool = False,
    book: bool = True,
    cold: bool = False,
    threads: int = 1,
    all_moves: bool = True,
    one_based: bool = False,
) -> Solutions:
    """Solve the position after each game. `one_based` is for text; lists always count from 0."""
    if not 1 <= threads <= MAX_JOBS:
        raise InputError(f"threads must be from 1 to {MAX_JOBS}, not {threads}")
    texts = [
        g if isinstance(g, str) else format_moves(g, one_based=one_based) for g in games or [""]
    ]
    lines = [unfinished_game(text, board.within_limits(), one_based) for text in texts]
    solver = Solver(board, book=shipped_book(board) if book else None, threads=threads)
    solver.kernel.wait()
    value_of, results = solver.outcome if weak else solver.score, list[Solved]()
    with progress("solving", len(lines)) as advance:
        for moves in lines:
            position = Position.from_moves(moves, board)
            if cold or not results:
                solver.clear()  # The first time, this brings the table into memory.
            before, started = solver.nodes, perf_counter()
            score = value_of(position)
            cost = solver.nodes - before, perf_counter() - started
            asked = position.legal_moves() if all_moves else []
            columns = {move: -value_of(position.play(move)) for move in asked}
            results.append(
                Solved(format_moves(moves, one_based=one_based), position, score, *cost, columns)
            )
            advance(1)
    return Solutions(results, weak, one_based)

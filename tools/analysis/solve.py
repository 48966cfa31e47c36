"""Give the exact scores of positions that are written as moves (`connectx solve`).

`solve` parses the games, runs one solver over them, and returns `Solutions`. The command also uses
`read_games` and `note_disagreements`, to solve a file and compare the scores that it states.
"""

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
from connectx.agents.solver.opening_book import Book, shipped_book
from connectx.agents.solver.scores import outcome_of
from connectx.agents.solver.solver import score_without_search
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Diagram, Part, Report, Table
from connectx.tools.positions.game_lists import Line, read_lines, scores_agree
from connectx.tools.positions.notation import (
    first_column,
    format_moves,
    mover_symbol,
    outcome_in_words,
    parse_moves,
    score_in_words,
)
from connectx.tools.workers.pool import MAX_JOBS


@dataclass(frozen=True)
class Solved:
    """The solution of one position.

    Attributes:
        moves: The game that leads to the position, as text.
        position: The position.
        score: The mover's score; or its outcome, if the solving was weak.
        nodes: How many nodes it took to find `score`.
        seconds: How long it took to find `score`.
        columns: The score of each legal move, counted from 0; empty unless they were asked for.
    """

    moves: str
    position: Position
    score: int
    nodes: int
    seconds: float
    columns: dict[int, int]


@dataclass(frozen=True, repr=False)
class Solutions(Report):
    """The result of `solve`.

    Attributes:
        positions: The solution of each game that was given, in order.
        weak: Whether the scores are only outcomes: 1, 0 or -1.
        one_based: Whether the report counts columns from 1.
    """

    positions: list[Solved]
    weak: bool
    one_based: bool

    def _words(self, position: Position, score: int) -> str:
        return outcome_in_words(score) if self.weak else score_in_words(position, score)

    def _verdict(self, solved: Solved) -> str:
        mover = mover_symbol(solved.position.stones)
        return f"{mover} to move {self._words(solved.position, solved.score)}"

    def _columns(self, solved: Solved) -> list[dict[str, Any]]:
        return [
            {
                "column": move + first_column(self.one_based),
                "score": score,
                "words": self._words(solved.position, score),
            }
            for move, score in solved.columns.items()
        ]

    def __repr__(self) -> str:
        if len(self.positions) != 1:
            return f"<solutions of {len(self.positions)} positions>"
        (only,) = self.positions
        return f"<{self._verdict(only)} (score {only.score})>"

    def to_json(self) -> dict[str, Any]:
        """Return the solutions as `--json` prints them."""
        positions = [
            {
                "moves": solved.moves,
                "score": solved.score,
                "nodes": solved.nodes,
                "seconds": solved.seconds,
                "words": self._words(solved.position, solved.score),
                "columns": self._columns(solved),
            }
            for solved in self.positions
        ]
        return {"positions": positions}

    def parts(self) -> list[Part]:
        """Return a diagram and a table of moves for each position; with no moves, one table."""
        if not self.positions[0].columns:
            return [self._table_of_positions()]
        parts: list[Part] = []
        for solved in self.positions:
            cost = f"{solved.nodes:,} nodes, {solved.seconds:.3f} s"
            caption = f"{self._verdict(solved)} (score {solved.score}; {cost})"
            rows = [list(column.values()) for column in self._columns(solved)]
            parts.append(Diagram(solved.position, caption, first_column(self.one_based)))
            parts.append(Table(["column", "score", "result"], rows))
        return parts

    def _table_of_positions(self) -> Table:
        rows = []
        for solved in self.positions:
            words = self._words(solved.position, solved.score)
            rows.append([solved.moves, solved.score, words, solved.nodes, f"{solved.seconds:.4f}"])
        return Table(["moves", "score", "side to move", "nodes", "seconds"], rows)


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
    """Solve the position after each game, or the empty board if none is given.

    Args:
        *games: The moves so far, as text such as "3342" or as a list of columns.
        board: The board that they are played on.
        weak: Whether to find only the outcome, which is quicker than the exact score.
        book: Whether to look early positions up in the opening book.
        cold: Whether to clear the transposition table before each position.
        threads: How many threads search together.
        all_moves: Whether to score each legal move too.
        one_based: Whether columns count from 1 in text and in the report. Lists count from 0.

    Returns:
        `Solutions`, with a `Solved` for each game.

    Raises:
        InputError: If a game is illegal or already over, or the board cannot be solved.
    """
    if not 1 <= threads <= MAX_JOBS:
        raise InputError(f"threads must be from 1 to {MAX_JOBS}, not {threads}")
    move_lists = [_unfinished_game(game, board, one_based) for game in games or [""]]
    positions = [Position.from_moves(moves, board) for moves in move_lists]
    opening_book = shipped_book(board) if book else None
    solver = None
    # Making a solver may start the compiler, which takes seconds.
    if not _has_every_score(opening_book, positions, all_moves):
        solver = Solver(board, book=opening_book, threads=threads)
        solver.kernel.wait()

    def value_of(position: Position) -> int:
        if solver:
            return solver.outcome(position) if weak else solver.score(position)
        score = score_without_search(position, opening_book)
        assert score is not None
        return outcome_of(score) if weak else score

    results: list[Solved] = []
    with progress("solving", len(move_lists)) as advance:
        for moves, position in zip(move_lists, positions, strict=True):
            if solver and (cold or not results):
                solver.clear()  # The first time, this brings the table into memory.
            nodes_before = solver.nodes if solver else 0
            started = perf_counter()
            score = value_of(position)
            seconds = perf_counter() - started
            nodes = solver.nodes - nodes_before if solver else 0
            columns = {}
            if all_moves:
                columns = {move: -value_of(position.play(move)) for move in position.legal_moves()}
            solved = Solved(
                moves=format_moves(moves, one_based=one_based),
                position=position,
                score=score,
                nodes=nodes,
                seconds=seconds,
                columns=columns,
            )
            results.append(solved)
            advance(1)
    return Solutions(results, weak, one_based)


def _has_every_score(book: Book | None, positions: list[Position], all_moves: bool) -> bool:
    if book is None:
        return False
    for position in positions:
        needed = [position]
        if all_moves:
            needed += [position.play(move) for move in position.legal_moves()]
        if any(score_without_search(item, book) is None for item in needed):
            return False
    return True


def _unfinished_game(game: str | Sequence[int], board: Board, one_based: bool) -> list[int]:
    text = game if isinstance(game, str) else format_moves(game, one_based=one_based)
    moves = parse_moves(text, board.within_limits(), one_based=one_based)
    if Position.from_moves(moves, board).is_over():
        raise InputError(f"the game is already over after move {len(moves)}")
    return moves


def read_games(path: Path, board: Board, one_based: bool = False) -> list[Line]:
    """Return the games in a file of `MOVES` or `MOVES SCORE` lines, or a table of those.

    Raises:
        InputError: If the file is empty or unreadable, or a game in it is already over.
    """
    lines = read_lines(path, board, one_based)
    if not lines:
        raise InputError(f"{path} holds no positions")
    for line in lines:
        if Position.from_moves(line.moves, board).is_over():
            raise InputError(
                f"{path}, line {line.number}: the game is already over after move {len(line.moves)}"
            )
    return lines


def note_disagreements(path: Path, lines: list[Line], result: Solutions) -> None:
    """Warn if a file's scores are not the solver's, a sign that its moves were meant otherwise."""
    outcomes_only = result.weak or all(abs(line.score or 0) <= 1 for line in lines)
    differing = []
    for line, solved in zip(lines, result.positions, strict=True):
        if line.score is not None and not scores_agree(
            line.score, solved.score, outcomes_only=outcomes_only
        ):
            differing.append(solved.moves)
    if differing:
        causes = "are the moves one-based, or did a spreadsheet drop their leading zeros?"
        count = len(differing)
        notify(f"{count} of the scores in {path} differ, the first at {differing[0]}: {causes}")

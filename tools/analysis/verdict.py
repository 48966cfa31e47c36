"""Find out as much about one position as the solver can in a limited time.

`judge` asks the cheapest questions first, and returns a `Verdict` with whatever was answered. Game
reviews and the hints of `connectx play` are made from these.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import evident_score, outcome_of
from connectx.agents.solver.solver import can_solve
from connectx.tools.positions.notation import outcome_in_words, score_in_words
from connectx.tools.positions.worker_solvers import warm_solver

_TABLE_MEGABYTES = 64


@dataclass
class Verdict:
    """A verdict is what is known of one position, for the mover.

    Attributes:
        position: The position.
        outcome: 1, 0 or -1; or None if it is not known.
        outcomes: The outcome of each move for which that is known.
        scores: The exact score of each move for which that is known.
    """

    position: Position
    outcome: int | None = None
    outcomes: dict[int, int] = field(default_factory=dict)
    scores: dict[int, int] = field(default_factory=dict)

    def better_moves(self) -> list[int]:
        """Return the moves that are known to keep the outcome, best first."""
        good_moves = [move for move, outcome in self.outcomes.items() if outcome == self.outcome]
        return sorted(good_moves, key=lambda move: -self.scores.get(move, self.outcomes[move]))

    def column(self, move: int) -> dict[str, Any]:
        """Return a move's "outcome" and "score", each None if not known, and both in "words"."""
        if move in self.scores:
            words = score_in_words(self.position, self.scores[move])
        elif move in self.outcomes:
            words = outcome_in_words(self.outcomes[move])
        else:
            words = "unknown" if self.position.landing(move) else "full"
        return {"outcome": self.outcomes.get(move), "score": self.scores.get(move), "words": words}

    def columns(self) -> list[dict[str, Any]]:
        """Return `column` for each column of the board, or for none if the game is over."""
        if self.position.is_over():
            return []
        return [self.column(move) for move in range(self.position.board.columns)]


def ready_solver(board: Board) -> Solver | None:
    """Return a compiled solver with the opening book, or None if the board cannot be solved."""
    if not can_solve(board):
        return None
    solver = warm_solver(board, _TABLE_MEGABYTES)
    solver.book = shipped_book(board)
    solver.kernel.wait()
    return solver


def outcome_within(position: Position, solver: Solver | None, seconds: float) -> int | None:
    """Return the mover's outcome, or None if it is not found in time.

    With no solver, only an outcome that needs no search is found.
    """
    if solver is None:
        score = evident_score(position)
        return None if score is None else outcome_of(score)
    with suppress(OutOfTime), solver.limit(seconds=seconds):
        return solver.outcome(position)
    return None


def outcome_after(
    position: Position, move: int, solver: Solver | None, seconds: float
) -> int | None:
    """Return the outcome of a move for the side that plays it, or None if not found in time."""
    for_opponent = outcome_within(position.play(move), solver, seconds)
    return None if for_opponent is None else -for_opponent


def judge(position: Position, solver: Solver | None, seconds: float, detail: bool) -> Verdict:
    """Return what can be found out about `position` in `seconds`.

    That is its outcome, and then a good move. With `detail`, it goes on to each move's outcome,
    and then to each move's exact score.
    """
    verdict = Verdict(position)
    if not position.is_over():
        verdict.outcomes = dict.fromkeys(position.winning_moves(), 1)
    if solver is None:
        verdict.outcome = outcome_within(position, None, seconds)
        return verdict
    with suppress(OutOfTime), solver.limit(seconds=seconds):
        verdict.outcome = solver.outcome(position)
        if position.is_over():
            return verdict
        if verdict.outcome >= 0:
            good_move = solver.move_reaching(position, verdict.outcome)
            if good_move is not None:
                verdict.outcomes[good_move] = verdict.outcome
        if detail:
            for move in position.legal_moves():
                verdict.outcomes[move] = -solver.outcome(position.play(move))
            for move in position.legal_moves():
                verdict.scores[move] = -solver.score(position.play(move))
    return verdict

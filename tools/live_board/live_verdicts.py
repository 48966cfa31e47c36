"""Solve each column of a position, and tell what is known as it comes.

The columns take turns at the solver, so that a hard one does not hold up the others. A turn that
runs out of time loses nothing, since the transposition table keeps what it found.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter

from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver
from connectx.agents.solver.scores import evident_score, outcome_of
from connectx.tools.analysis.verdict import Verdict, ready_solver

_SECONDS_A_POSITION = 15.0
_FIRST_TURN_SECONDS = 0.02
_LONGEST_TURN_SECONDS = 0.08  # So long can a position that is no longer shown hold up the next.


def verdicts_as_they_come(
    position: Position, cancelled: threading.Event
) -> Iterator[tuple[Verdict, bool]]:
    """Yield the verdict each time that it grows, and whether that is the last."""
    verdict = Verdict(position)
    moves = position.legal_moves()
    for move in moves:
        score = evident_score(position.play(move))
        if score is not None:
            verdict.scores[move] = -score
            verdict.outcomes[move] = -outcome_of(score)
    solver = ready_solver(position.board)
    deadline = perf_counter() + _SECONDS_A_POSITION
    seconds = _FIRST_TURN_SECONDS
    while solver and len(verdict.scores) < len(moves) and perf_counter() < deadline:
        # Outcomes are much cheaper than exact scores, so all of them come first.
        known = verdict.outcomes if len(verdict.outcomes) < len(moves) else verdict.scores
        count_before = len(known)
        for move in [move for move in moves if move not in known]:
            if cancelled.is_set():
                return
            with suppress(OutOfTime), solver.limit(seconds=seconds):
                _solve_further(verdict, move, solver)
        if len(known) > count_before:
            yield verdict, False
        seconds = _LONGEST_TURN_SECONDS
    yield verdict, True


def _solve_further(verdict: Verdict, move: int, solver: Solver) -> None:
    after = verdict.position.play(move)
    if move in verdict.outcomes:
        verdict.scores[move] = -solver.score(after)
    else:
        verdict.outcomes[move] = -solver.outcome(after)

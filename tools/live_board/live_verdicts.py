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
_SHORT_TURN_SECONDS = 0.003
_TURN_SECONDS = 0.04  # So long can a position that is no longer shown hold up the next.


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
    while solver and len(verdict.scores) < len(moves) and perf_counter() < deadline:
        known_before = len(verdict.outcomes) + len(verdict.scores)
        lacks_outcomes = len(verdict.outcomes) < len(moves)
        for move in [move for move in moves if move not in verdict.scores]:
            if cancelled.is_set():
                return
            # Outcomes matter more than exact scores, and are much cheaper.
            must_give_way = lacks_outcomes and move in verdict.outcomes
            seconds = _SHORT_TURN_SECONDS if must_give_way else _TURN_SECONDS
            with suppress(OutOfTime), solver.limit(seconds=seconds):
                _solve_further(verdict, move, solver)
        if len(verdict.outcomes) + len(verdict.scores) > known_before:
            yield verdict, False
    yield verdict, True


def _solve_further(verdict: Verdict, move: int, solver: Solver) -> None:
    after = verdict.position.play(move)
    if move in verdict.outcomes:
        verdict.scores[move] = -solver.score(after)
    else:
        verdict.outcomes[move] = -solver.outcome(after)

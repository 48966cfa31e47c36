"""Grades moves with the solver, inside its deadline."""

from __future__ import annotations

from time import perf_counter

from connectx.agents.champion.impressions import UNKNOWN, grade_moves
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import buffer_of
from connectx.agents.rules.position import Position
from connectx.agents.solver.solver import OutOfTime, Solver

_SLICE = 20_000


def grades_of(solver: Solver, position: Position, moves: list[int]) -> list[int]:
    """For each of `moves`, which are all the safe ones: -1, 0, or a lower bound on its win."""
    if solver.book and solver.book.score(position.play(moves[0])) is not None:
        return [max(-solver.score(position.play(move)), -1) for move in moves]
    run, grades = (
        accelerate(grade_moves, solver.board).run,
        buffer_of([UNKNOWN] * solver.board.columns),
    )
    nodes = _SLICE
    while perf_counter() < solver.deadline:
        if run(*solver.lend(nodes), grades, position.mover, position.occupied):
            return [grades[move] for move in moves]
        nodes += _SLICE // 4
    raise OutOfTime

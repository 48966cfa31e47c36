"""What each move is really worth, by the solver, inside its deadline."""

from __future__ import annotations

from time import perf_counter

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.bitboard import in_column, safe_cells, threats
from connectx.agents.kernels.board_constants import CELLS, COLUMNS
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, buffer_of, popcount
from connectx.agents.rules.position import Position
from connectx.agents.solver.move_outcome import outcome_of_move
from connectx.agents.solver.search import INTERRUPTED, search
from connectx.agents.solver.solver import OutOfTime, Solver
from connectx.agents.solver.transposition_table import NO_COLUMN

# A win within this many of the winner's stones gets its exact score. Later ones would cost as much
# again as the outcome did, and are all graded 1.
HORIZON = 10
_UNKNOWN, _SLICE = INTERRUPTED, 20_000


@kernel
def _grade_of_win(table: Ints, work: Ints, replier: Bits, after: Bits) -> int:
    grade, target = 1, max((CELLS + 2 - popcount(after)) // 2 + 1 - HORIZON, 2)
    while True:
        bound = search(table, work, replier, after, 1 - target, NO_COLUMN)
        if bound > -target:
            return INTERRUPTED if bound == INTERRUPTED else grade
        grade, target = -bound, 1 - bound


@routine
def grade_moves(table: Ints, work: Ints, grades: Ints, mover: Bits, occupied: Bits) -> int:
    """Grade each safe move that is not yet graded. Returns 0 if `work` ran out of nodes first."""
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    for column in range(COLUMNS):
        move = in_column(moves, column)
        if move != 0 and grades[column] == _UNKNOWN:
            grade = outcome_of_move(table, work, mover, occupied, move)
            if grade == 1:
                grade = _grade_of_win(table, work, mover ^ occupied, occupied | move)
            if grade == INTERRUPTED:
                return 0
            grades[column] = grade
    return 1


def grades_of(solver: Solver, position: Position, moves: list[int]) -> list[int]:
    """For each of `moves`: -1 if it loses, 0 if it draws, else a lower bound on its score.

    They are all the safe moves, and none of them wins at once.
    """
    if solver.book and solver.book.score(position.play(moves[0])) is not None:
        return [max(-solver.score(position.play(move)), -1) for move in moves]
    run, nodes = accelerate(grade_moves, solver.board).run, _SLICE
    grades = buffer_of([_UNKNOWN] * solver.board.columns)
    while perf_counter() < solver.deadline:
        if run(*solver.lend(nodes), grades, position.mover, position.occupied):
            return [grades[move] for move in moves]
        nodes += _SLICE // 4
    raise OutOfTime

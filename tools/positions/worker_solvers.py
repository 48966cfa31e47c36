"""Make solvers for the tasks of a pool, without a new transposition table for each.

A *warm* solver uses the table that its whole process shares, so it gains from earlier tasks. A
*cold* one starts with an empty table, so that its count of nodes depends on nothing else.
"""

from __future__ import annotations

import threading
from functools import lru_cache

from connectx.agents.kernels.primitives import Ints
from connectx.agents.rules.board import Board
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.transposition_table import new_table

_per_thread = threading.local()
_table_lock = threading.Lock()


@lru_cache(maxsize=1)
def _shared_table(board: Board, megabytes: int) -> Ints:
    return new_table(megabytes)


def warm_solver(board: Board, megabytes: int) -> Solver:
    """Return a solver with no opening book, on the table that this process shares."""
    with _table_lock:
        return Solver(board, table=_shared_table(board, megabytes))


def booked_solver(board: Board) -> Solver:
    """Return a warm solver that has the shipped opening book."""
    solver = warm_solver(board, megabytes=256)
    solver.book = shipped_book(board)
    return solver


def cold_solver(board: Board) -> Solver:
    """Return a solver with no book and a small, empty table, which is this thread's own."""
    if getattr(_per_thread, "board", None) != board:
        _per_thread.board = board
        _per_thread.table = new_table(megabytes=2)
    solver = Solver(board, table=_per_thread.table)
    solver.clear()
    return solver

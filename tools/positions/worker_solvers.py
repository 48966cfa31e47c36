"""Solvers for pool workers: one a thread, all on one warm table a process."""

from __future__ import annotations

import threading
from functools import lru_cache

from connectx.agents.kernels.primitives import Ints
from connectx.agents.rules.board import Board
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.transposition_table import new_table

_local = threading.local()
_table_lock = threading.Lock()


@lru_cache(maxsize=1)
def _shared_table(board: Board, megabytes: int) -> Ints:
    return new_table(megabytes)


def warm_solver(board: Board, megabytes: int) -> Solver:
    """A solver with no book, on the table that this process shares."""
    with _table_lock:
        return Solver(board, table=_shared_table(board, megabytes))


def booked_solver(board: Board) -> Solver:
    """As `warm_solver`, with the shipped book."""
    solver = warm_solver(board, 256)
    solver.book = shipped_book(board)
    return solver


def cold_solver(board: Board) -> Solver:
    """A solver with no book and a small, empty table, for measuring how hard a position is."""
    if getattr(_local, "board", None) != board:
        _local.board, _local.table = board, new_table(2)
    solver = Solver(board, table=_local.table)
    solver.clear()
    return solver

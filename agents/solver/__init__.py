"""This package is the exact solver, which finds a position's score with perfect play.

Read `scores` for what a score is, then `solver`, and then `search`. The other modules are what
makes the search fast: move ordering, a transposition table, and rules that need no search.
"""

from connectx.agents.solver.solver import OutOfTime, Solver

__all__ = ["OutOfTime", "Solver"]

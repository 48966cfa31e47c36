"""The exact solver. Scores are for the side to move: see `scores`."""

from connectx.agents.solver.solver import OutOfTime, Solver

__all__ = ["OutOfTime", "Solver"]

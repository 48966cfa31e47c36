"""This package holds the agents, and all else that can travel to Kaggle in a built file.

It needs only the standard library and numpy. To read it, start with `rules`, then
`random_moves`, `heuristic` and `minimax`. `registry` lists every agent by name.
"""

from connectx.agents.registry import make_agent
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position

__all__ = ["Board", "InputError", "Position", "make_agent"]

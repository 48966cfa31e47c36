"""Agents for ConnectX. All in here runs on the standard library and numpy, and can be bundled."""

from connectx.agents.registry import make_agent
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position

__all__ = ["Board", "InputError", "Position", "make_agent"]

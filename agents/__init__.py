"""Agents for ConnectX. All in here runs on the standard library and numpy, and can be bundled."""

from connectx.agents.core.board import Board
from connectx.agents.core.errors import InputError
from connectx.agents.core.position import Position
from connectx.agents.registry import make_agent

__all__ = ["Board", "InputError", "Position", "make_agent"]

"""This package holds the agents, and all else that can travel to Kaggle in a built file.

It needs only the standard library and numpy. To read it, start with `rules`, then
`random_moves`, `heuristic` and `minimax`. `registry` lists every agent by name.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from connectx.agents.registry import make_agent
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position

if TYPE_CHECKING:
    from connectx.agents.native.loader import load_native
    from connectx.agents.solver.exact_play import exact_move

__all__ = ["Board", "InputError", "Position", "exact_move", "load_native", "make_agent"]

# Imported on first use, so that only the built files that use them have to carry them.
_MODULE_OF = {"exact_move": "solver.exact_play", "load_native": "native.loader"}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'connectx.agents' has no attribute {name!r}")
    return getattr(import_module(f"connectx.agents.{_MODULE_OF[name]}"), name)

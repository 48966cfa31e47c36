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

__all__ = ["Board", "InputError", "Position", "load_native", "make_agent"]

# These are imported when first used, so that a built file has them only if it needs them.
_HOMES = {"load_native": "native.loader"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

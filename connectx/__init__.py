"""Agents, a solver and tools for Kaggle's ConnectX. Each name is imported when first used."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from connectx.agents import Board, InputError, Position, exact_move, load_native, make_agent
    from connectx.agents.solver import Solver
    from connectx.tools import (
        analyze,
        build,
        check,
        evaluate,
        export,
        get_win_percentages,
        label,
        profile,
        rate,
        score,
        show,
        solve,
        spar,
        tournament,
        train,
        tune,
    )

__version__ = "0.3.0"
__all__ = [
    "Board",
    "InputError",
    "Position",
    "Solver",
    "__version__",
    "analyze",
    "build",
    "check",
    "evaluate",
    "exact_move",
    "export",
    "get_win_percentages",
    "label",
    "load_native",
    "make_agent",
    "profile",
    "rate",
    "score",
    "show",
    "solve",
    "spar",
    "tournament",
    "train",
    "tune",
]

_HOMES = dict.fromkeys(("Board", "InputError", "Position", "exact_move", "make_agent"), "agents")
_HOMES["load_native"] = "agents"
_HOMES["Solver"] = "agents.solver"

# In a clone, `agents` and `tools` are links to the folders next door. Git on Windows writes a link
# as a text file, and then the folders are found where they are.
if __path__ and os.path.isfile(os.path.join(__path__[0], "agents")):
    __path__.append(os.path.dirname(__path__[0]))


def __getattr__(name: str) -> Any:
    if name in ("agents", "tools"):
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'tools')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "agents", "tools"]

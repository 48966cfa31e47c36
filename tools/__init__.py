"""This package holds the tools that run on your machine, and never on Kaggle.

Each command of the command line is also a plain function here, for notebooks and scripts. Start
with `matches` to see how agents are measured, or with `building` to see how one is shipped.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from connectx.tools.analysis.analyze import analyze
    from connectx.tools.analysis.score import score
    from connectx.tools.analysis.solve import solve
    from connectx.tools.building.build import build
    from connectx.tools.checking.check import check
    from connectx.tools.exporting.export import export
    from connectx.tools.live_board.show import show
    from connectx.tools.matches.evaluate import evaluate, get_win_percentages
    from connectx.tools.matches.tournament import tournament
    from connectx.tools.positions.data_set import label
    from connectx.tools.profiling.profile import profile
    from connectx.tools.rating.rate import rate
    from connectx.tools.sparring.spar import spar
    from connectx.tools.training.methods import train
    from connectx.tools.tuning.tune import tune

__all__ = [
    "analyze",
    "build",
    "check",
    "evaluate",
    "export",
    "get_win_percentages",
    "label",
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

# Imported on first use: every process that plays games starts by importing this package.
_MODULE_OF = {
    "analyze": "analysis.analyze",
    "build": "building.build",
    "check": "checking.check",
    "evaluate": "matches.evaluate",
    "export": "exporting.export",
    "get_win_percentages": "matches.evaluate",
    "label": "positions.data_set",
    "profile": "profiling.profile",
    "rate": "rating.rate",
    "score": "analysis.score",
    "show": "live_board.show",
    "solve": "analysis.solve",
    "spar": "sparring.spar",
    "tournament": "matches.tournament",
    "train": "training.methods",
    "tune": "tuning.tune",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

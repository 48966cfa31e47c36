"""Define what every benchmark takes, `BenchSettings`, and what it yields, `Measure`."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import notify_once


@dataclass(frozen=True)
class BenchSettings:
    """These are the flags of `connectx bench`. Each benchmark uses those that apply to it."""

    files: list[Path] = field(default_factory=list)  # Positions for the solver, or engines.
    limit: int | None = None  # How many positions or games to use.
    target: str | None = None  # The CPU target whose machine code is to run.


@dataclass(frozen=True)
class Measure:
    """A measure is one figure of ours, and perhaps the same figure for a named peer."""

    what: str
    unit: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float | None:
        """Return how many times better than the peer we are, or None if that has no meaning."""
        if not self.theirs or not self.ours:
            return None
        more_is_better = self.unit.endswith(("/s", "score"))
        return self.ours / self.theirs if more_is_better else self.theirs / self.ours


def optional_peer(module: str) -> Any:
    """Import a peer's module and return it. If it is not installed, say so and return None."""
    try:
        return import_module(module)
    except ImportError:
        notify_once(f"{module} is not installed, so it is left out: install the extra 'bench'")
        return None

"""What every benchmark takes and gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import notify_once


@dataclass(frozen=True)
class BenchSettings:
    files: list[Path] = field(default_factory=list)
    limit: int | None = None
    target: str | None = None


@dataclass(frozen=True)
class Measure:
    what: str
    unit: str
    ours: float
    peer: str = ""
    theirs: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float | None:
        """How many times better than the peer."""
        if not self.theirs or not self.ours:
            return None
        return (
            self.ours / self.theirs
            if self.unit.endswith(("/s", "score"))
            else self.theirs / self.ours
        )


def optional_peer(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        notify_once(f"{module} is not installed, so it is left out: install the extra 'bench'")
        return None

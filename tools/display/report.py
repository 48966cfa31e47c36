"""A result as lines, tables and boards, which the terminal and a notebook each draw their way."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from connectx.agents.rules.position import Position


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Diagram:
    position: Position
    caption: str = ""
    first_column: int = 0


Part = str | Table | Diagram


class Report(ABC):
    @abstractmethod
    def parts(self) -> list[Part]:
        """What a person sees."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""

    def _repr_html_(self) -> str:
        from connectx.tools.display.html import render

        return render("fragment.html", parts=self.parts())


def percent_range(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.1%} to {interval[1]:.1%}"


@dataclass(frozen=True)
class Summary(Report):
    """A report that needs no class of its own."""

    shown: list[Part]
    values: dict[str, Any]

    def parts(self) -> list[Part]:
        return self.shown

    def to_json(self) -> dict[str, Any]:
        return self.values

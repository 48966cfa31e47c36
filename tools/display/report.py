"""A result as lines, tables and boards, which the terminal and a notebook each draw their way."""

from __future__ import annotations

import os
import shlex
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.drawing import board_svg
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

    def svg(self) -> str:
        return board_svg(self.position.board, self.position.cells(), int(self.first_column))


Part = str | Table | Diagram


class Report(ABC):
    @abstractmethod
    def parts(self) -> list[Part]:
        """What a person sees."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""

    def inline_page(self) -> tuple[str, int] | None:
        """A page to step through in a notebook, and its height."""
        return None

    def _repr_html_(self) -> str:
        from connectx.tools.display.html import render

        return render("fragment.html", parts=self.parts(), page=self.inline_page())


def shell_word(path: Path) -> str:
    """As it would be typed in a command."""
    name = os.path.join(".", path) if str(path).startswith("-") else str(path)
    return subprocess.list2cmdline([name]) if os.name == "nt" else shlex.quote(name)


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

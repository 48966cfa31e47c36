"""Describe a command's result once, for the terminal, a notebook and `--json`.

A result is a `Report`. Its `parts` are lines of text, `Table`s and `Diagram`s of positions.
`cli.terminal` prints those, and a notebook draws them as HTML.
"""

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
    """A table has a header, and rows with one value for each of its columns."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Diagram:
    """A diagram shows a position, with its columns numbered from `first_column`."""

    position: Position
    caption: str = ""
    first_column: int = 0

    def svg(self) -> str:
        """Return the position as an SVG image."""
        return board_svg(self.position.board, self.position.cells(), int(self.first_column))


Part = str | Table | Diagram


class Report(ABC):
    """A report is a result that can be shown to a person, or printed as JSON."""

    @abstractmethod
    def parts(self) -> list[Part]:
        """Return the lines, tables and diagrams that a person sees, in order."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Return the values that `--json` prints."""

    def inline_page(self) -> tuple[str, int] | None:
        """Return the HTML of an interactive page for a notebook, and its height; or None."""
        return None

    def _repr_html_(self) -> str:
        from connectx.tools.display.html import render

        return render("fragment.html", parts=self.parts(), page=self.inline_page())


def shell_word(path: Path) -> str:
    """Return `path` as it would be typed in a command: quoted, and never like a flag."""
    name = os.path.join(".", path) if str(path).startswith("-") else str(path)
    return subprocess.list2cmdline([name]) if os.name == "nt" else shlex.quote(name)


def percent_range(interval: tuple[float, float]) -> str:
    """Return an interval as text, such as "45.0% to 55.0%"."""
    low, high = interval
    return f"{low:.1%} to {high:.1%}"


@dataclass(frozen=True)
class Summary(Report):
    """A report that is made from ready parts and values, and so needs no class of its own."""

    shown: list[Part]
    values: dict[str, Any]

    def parts(self) -> list[Part]:
        """Return the parts that were given."""
        return self.shown

    def to_json(self) -> dict[str, Any]:
        """Return the values that were given."""
        return self.values

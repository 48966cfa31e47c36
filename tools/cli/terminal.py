"""Draws reports in the terminal. Text is never read as markup or as control codes."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from connectx.agents.rules.errors import printable
from connectx.tools.display.report import Diagram, Part, Report, Table

_STONES = ((".", "dim"), ("X", "bold red"), ("O", "bold yellow"))


def _console() -> Console:
    width = None if sys.stdout.isatty() else 1000  # A pipe has no edge to wrap at.
    if os.environ.get("NO_COLOR"):
        return Console(width=width, color_system=None)
    return Console(width=width)


def _text(value: Any) -> Text:
    return Text(printable(str(value)))


def _table(table: Table) -> RichTable:
    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in table.header:
        drawn.add_column(_text(name), overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(_text, row))
    return drawn


def _diagram(diagram: Diagram) -> Text:
    board, first = diagram.position.board, diagram.first_column
    text, width = (
        _text(diagram.caption + "\n" * bool(diagram.caption)),
        1 + len(str(board.move_count)),
    )
    for cell, mark in enumerate(diagram.position.cells()):
        sign, style = _STONES[mark]
        text.append((sign if mark or board.gravity else str(cell + first)).rjust(width), style)
        text.append("\n" * ((cell + 1) % board.columns == 0))
    if board.gravity:
        text.append("".join(str(c + first).rjust(width) for c in range(board.columns)) + "\n")
    return text


def draw(parts: Iterable[Part]) -> None:
    console = _console()
    for part in parts:
        if isinstance(part, Table):
            console.print(_table(part), "")
        else:
            console.print(
                _diagram(part) if isinstance(part, Diagram) else _text(part), soft_wrap=True
            )


def show(report: Report, as_json: bool) -> None:
    if as_json:
        print(json.dumps(report.to_json(), allow_nan=False))
    else:
        draw(report.parts())

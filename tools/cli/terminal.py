"""Print reports in the terminal, with the `rich` library.

Commands call `show`, which prints a report's parts or its JSON. Names and messages may come from
other people's files, so text is never read as markup or as control codes.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from connectx.agents.rules.errors import printable
from connectx.tools.display.report import Diagram, Part, Report, Table
from connectx.tools.matches.budget import Interrupted

# The symbol and style of an empty cell, and of marks 1 and 2.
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
    board = diagram.position.board
    cell_width = 1 + len(str(board.move_count))

    def number(move: int) -> str:
        return str(move + diagram.first_column)

    text = _text(f"{diagram.caption}\n" if diagram.caption else "")
    for cell, mark in enumerate(diagram.position.cells()):
        symbol, style = _STONES[mark]
        if mark == 0 and not board.gravity:
            symbol = number(cell)  # Without gravity, a move is a cell.
        text.append(symbol.rjust(cell_width), style)
        if (cell + 1) % board.columns == 0:
            text.append("\n")
    if board.gravity:
        labels = [number(column).rjust(cell_width) for column in range(board.columns)]
        text.append("".join(labels) + "\n")
    return text


def draw(parts: Iterable[Part]) -> None:
    """Print lines, tables and diagrams to standard output."""
    console = _console()
    for part in parts:
        if isinstance(part, Table):
            console.print(_table(part), "")
        elif isinstance(part, Diagram):
            console.print(_diagram(part), soft_wrap=True)
        else:
            console.print(_text(part), soft_wrap=True)


@contextmanager
def showing_if_interrupted(as_json: bool) -> Iterator[None]:
    """If Ctrl-C stops work that has a result so far, show that before the command ends."""
    try:
        yield
    except Interrupted as interruption:
        show(interruption.result, as_json)
        raise


def show(report: Report, as_json: bool, *more_lines: str) -> None:
    """Print a report for a person, with `more_lines` after it, or else as one JSON document."""
    if as_json:
        print(json.dumps(report.to_json(), allow_nan=False))
    else:
        draw([*report.parts(), *more_lines])

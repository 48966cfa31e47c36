"""A progress bar: in a notebook, or on standard error if that is a terminal."""

from __future__ import annotations

import html
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from time import monotonic
from typing import Any

_REDRAW_SECONDS = 0.3


def _notebook() -> Any:
    """IPython's display module, if this is a notebook's kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return import_module("IPython.display") if hasattr(shell, "kernel") else None


class _NotebookBar:
    """Plain HTML, which needs no widgets. Work that ends at once shows nothing."""

    def __init__(self, display: Any, label: str, total: int | None, done: int) -> None:
        self._display, self._label, self._total, self._done = display, label, total, done
        self._handle: Any = None
        self._due = monotonic() + _REDRAW_SECONDS

    def advance(self, count: int) -> None:
        self._done += count
        if monotonic() > self._due:
            self._due = monotonic() + _REDRAW_SECONDS
            self._handle = self._handle or self._display.display(self._bar(), display_id=True)
            self.redraw()

    def _bar(self) -> Any:
        amount = f' value="{self._done}" max="{self._total}"' if self._total else ""
        count = f"{self._done}/{self._total}" if self._total else self._done
        return self._display.HTML(
            f"{html.escape(self._label)} <progress{amount}></progress> {count}"
        )

    def redraw(self) -> None:
        if self._handle:
            self._handle.update(self._bar())


@contextmanager
def progress(label: str, total: int | None, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar by a count."""
    if display := _notebook():
        shown = _NotebookBar(display, label, total, done)
        yield shown.advance
        shown.redraw()
        return
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
    )
    console = Console(stderr=True)
    with bars.Progress(
        *columns, bars.TimeRemainingColumn(), console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda count: bar.advance(task, count)

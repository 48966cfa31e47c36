"""Show a progress bar in a notebook, or on standard error if that is a terminal.

with progress("games", total=100) as advance:
    ...
    advance(1)
"""

from __future__ import annotations

import html
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from time import monotonic
from typing import Any

from connectx.tools.workers.pool import Pool, Result, Task

_REDRAW_SECONDS = 0.3


@contextmanager
def progress(label: str, total: int | None, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Show a bar that starts at `done`, and yield a function that advances it by a count.

    `total` is None if the amount of work is not known.
    """
    if display := _notebook_display():
        notebook_bar = _NotebookBar(display, label, total, done)
        yield notebook_bar.advance
        notebook_bar.redraw()
    elif sys.stderr.isatty():
        with _terminal_bar() as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda count: bar.advance(task, count)
    else:
        yield lambda count: None


def map_with_progress(
    pool: Pool, label: str, function: Callable[[Task], Result], tasks: Sequence[Task]
) -> list[Result]:
    """Return `function(task)` for each task, in order, and show a bar while `pool` works."""
    results = []
    with progress(label, len(tasks)) as advance:
        for result in pool.map(function, tasks):
            results.append(result)
            advance(1)
    return results


def is_in_a_notebook() -> bool:
    """Return whether this process is a notebook's kernel."""
    return _notebook_display() is not None


def _terminal_bar() -> Any:
    import rich.console
    import rich.progress

    return rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TimeRemainingColumn(),
        console=rich.console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


def _notebook_display() -> Any:
    """Return IPython's display module if this process is a notebook's kernel, or else None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return import_module("IPython.display") if hasattr(shell, "kernel") else None


class _NotebookBar:
    """A bar in plain HTML, which needs no widgets. Work that ends at once shows nothing."""

    def __init__(self, display: Any, label: str, total: int | None, done: int) -> None:
        self._display = display
        self._label = label
        self._total = total
        self._done = done
        self._handle: Any = None
        self._next_redraw = monotonic() + _REDRAW_SECONDS

    def advance(self, count: int) -> None:
        self._done += count
        if monotonic() > self._next_redraw:
            self._next_redraw = monotonic() + _REDRAW_SECONDS
            if not self._handle:
                self._handle = self._display.display(self._html(), display_id=True)
            self.redraw()

    def redraw(self) -> None:
        if self._handle:
            self._handle.update(self._html())

    def _html(self) -> Any:
        amount = f' value="{self._done}" max="{self._total}"' if self._total else ""
        count = f"{self._done}/{self._total}" if self._total else self._done
        return self._display.HTML(
            f"{html.escape(self._label)} <progress{amount}></progress> {count}"
        )

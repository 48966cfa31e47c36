"""Run tasks in a background thread, where each new task makes the earlier ones needless.

A person who steps quickly through a game wants the verdicts of the last position only.
"""

from __future__ import annotations

import threading
from collections.abc import Callable

# A task is given an event, which is set once nobody wants its result.
Task = Callable[[threading.Event], None]


class LatestTask:
    """Runs one task at a time. One that is replaced before it has started never runs."""

    def __init__(self) -> None:
        self._running = threading.Lock()
        self._cancelled = threading.Event()

    def start(self, task: Task) -> None:
        """Cancel the last task, and run this one when that has ended."""
        self.cancel()
        self._cancelled = threading.Event()
        threading.Thread(target=self._run, args=(task, self._cancelled), daemon=True).start()

    def cancel(self) -> None:
        """Tell the last task that its result is not wanted."""
        self._cancelled.set()

    def _run(self, task: Task, cancelled: threading.Event) -> None:
        with self._running:
            if not cancelled.is_set():
                task(cancelled)

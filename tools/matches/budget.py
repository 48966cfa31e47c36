"""Stop long work at a time limit or on Ctrl-C, so that it can report what it has so far."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from connectx.agents.rules.errors import InputError
from connectx.tools.workers.pool import TimeIsUp

TIME = "time"
INTERRUPT = "interrupt"
_MINUTES_IN_A_YEAR = 525_600


class NoGames(InputError):
    """The time was up before any game had ended."""


class Budget:
    """So many `minutes` from now, or with None, no limit.

    Attributes:
        deadline: The reading of `time.monotonic` at which the time is up.
        stopped_by: TIME or INTERRUPT if the work was cut short, and otherwise None.
    """

    def __init__(self, minutes: float | None = None) -> None:
        if minutes is not None and not 0 < minutes <= _MINUTES_IN_A_YEAR:
            raise InputError(f"minutes must be above 0, and at most a year, not {minutes:g}")
        self._seconds = math.inf if minutes is None else 60 * minutes
        self.deadline = monotonic() + self._seconds
        self.stopped_by: str | None = None

    @property
    def share_used(self) -> float:
        """How much of the time has gone, from 0 to 1."""
        if self._seconds == math.inf:
            return 0.0
        return min(1 - (self.deadline - monotonic()) / self._seconds, 1.0)

    @contextmanager
    def until_spent(self) -> Iterator[None]:
        """Leave the `with` block quietly on TimeIsUp or Ctrl-C, and note which it was."""
        try:
            yield
        except TimeIsUp:
            self.stopped_by = TIME
        except KeyboardInterrupt:
            self.stopped_by = INTERRUPT

    def require_some(self, games: int) -> None:
        """Raise if the work was stopped before any game had ended, and so has nothing to report."""
        if games == 0 and self.stopped_by == INTERRUPT:
            raise KeyboardInterrupt
        if games == 0:
            raise NoGames("no game ended within the time limit: give it more --minutes")


def stop_lines(stopped_by: str | None) -> list[str]:
    """Return the line of a report that says why the work was cut short, if it was."""
    if stopped_by is None:
        return []
    cause = "at the time limit" if stopped_by == TIME else "by Ctrl-C"
    return [f"It was stopped {cause}, and this is what it had."]

"""Stop long work at a time limit or on Ctrl-C, so that it can report what it has so far."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

from connectx.agents.rules.errors import InputError
from connectx.tools.display.report import Report
from connectx.tools.workers.pool import TimeIsUp

Result = TypeVar("Result", bound=Report)

GAMES_UNTIL_STOPPED = 20_000  # The default for a pairing that something else will stop.
TIME = "time"
INTERRUPT = "interrupt"
_MINUTES_IN_A_YEAR = 525_600


class NoGames(InputError):
    """The time was up before any game had ended."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. It ends a program as usual, but has the `result` so far."""

    def __init__(self, result: Report) -> None:
        super().__init__(f"so far: {result!r}")
        self.result = result


class Budget:
    """So many `minutes` from now, or with None, no limit.

    Attributes:
        stopped_by: TIME or INTERRUPT if the work was cut short, and otherwise None.
    """

    def __init__(self, minutes: float | None = None) -> None:
        if minutes is not None and not 0 < minutes <= _MINUTES_IN_A_YEAR:
            raise InputError(f"minutes must be above 0, and at most a year, not {minutes:g}")
        self._seconds = math.inf if minutes is None else 60 * minutes
        self._started = monotonic()
        self.stopped_by: str | None = None

    @property
    def deadline(self) -> float:
        """The reading of `time.monotonic` at which the time is up."""
        return self._started + self._seconds

    @property
    def share_used(self) -> float:
        """How much of the time has gone, from 0 to 1."""
        return min(self.seconds_used / self._seconds, 1.0)

    @property
    def seconds_used(self) -> float:
        """The time since the start, with any that `spend` has added."""
        return monotonic() - self._started

    def spend(self, seconds: float) -> None:
        """Count time that an earlier run has used."""
        self._started -= seconds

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

    def finish(self, result: Result) -> Result:
        """Return the result. After Ctrl-C, raise Interrupted with it, so that a loop ends too."""
        if self.stopped_by == INTERRUPT:
            raise Interrupted(result)
        return result


def stop_lines(stopped_by: str | None) -> list[str]:
    """Return the line of a report that says why the work was cut short, if it was."""
    if stopped_by is None:
        return []
    cause = "at the time limit" if stopped_by == TIME else "by Ctrl-C"
    return [f"It was stopped {cause}, and this is what it had."]

"""Add up samples of the call stack, into the functions that take an agent's time.

Each sample is charged to the innermost function that the user wrote, since that is the code which
they can change. So time in compiled code, in a library or in connectx goes to the function that
called it. A built-in agent has no such function, and there connectx's own are charged.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from connectx.tools.profiling.sampler import Samples, Stack, Usage
from connectx.tools.profiling.source_files import Owner, SourceFile

PLAIN_PYTHON = "plain Python"
COMPILED = "compiled code"
WAITING = "waiting"
UNKNOWN = "its own code"

# To a reader, these are part of the function around them.
_COMPREHENSIONS = ("<listcomp>", "<setcomp>", "<dictcomp>", "<genexpr>")
# Code that has the processor for less than this share of its time sleeps, or waits for a thread.
_BUSY_SHARE = 0.1


class Call(NamedTuple):
    """A function on the stack, with its file as the user knows it."""

    function: str
    file: SourceFile
    line: int


NamedSamples = list[tuple[tuple[Call, ...], Usage]]


@dataclass(frozen=True)
class HotSpot:
    """One function, and its part of the time. Shares are from 0 to 1.

    Attributes:
        call: The function.
        share: The time that is charged to it.
        total_share: The same, with the time of the other listed functions that it calls.
        activities: What `share` went on, the most first: plain Python, compiled code, waiting, or
            the name of a library.
    """

    call: Call
    share: float
    total_share: float
    activities: dict[str, float]

    @property
    def title(self) -> str:
        """The function's name, for a person."""
        return "top-level code" if self.call.function == "<module>" else self.call.function

    @property
    def place(self) -> str:
        """Where the function is defined."""
        return f"{self.call.file.name}, line {self.call.line}"

    @property
    def main_activity(self) -> str:
        """What most of its time went on, or "" if it only calls other functions."""
        return next(iter(self.activities), "")

    def to_json(self) -> dict[str, Any]:
        """Return the function as it appears in `--json` output."""
        return {
            "function": self.call.function,
            "file": self.call.file.name,
            "line": self.call.line,
            "share": self.share,
            "total_share": self.total_share,
            "activities": self.activities,
        }


def with_names(samples: Samples, describe: Callable[[str], SourceFile]) -> NamedSamples:
    """Return `samples`, with each file as `describe` gives it, and without comprehensions."""

    def calls_in(stack: Stack) -> tuple[Call, ...]:
        functions = (function for function in stack if function.name not in _COMPREHENSIONS)
        return tuple(Call(name, describe(file), line) for name, file, line in functions)

    return [(calls_in(stack), usage) for stack, usage in samples]


def hot_spots(samples: NamedSamples) -> list[HotSpot]:
    """Return every function that the samples are charged to or pass through, the slowest first."""
    all_seconds = 0.0
    total_seconds: dict[Call, float] = defaultdict(float)
    own_usage: dict[Call, Usage] = defaultdict(Usage)
    library_seconds: dict[Call, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for stack, usage in samples:
        all_seconds += usage.seconds
        chargeable = _owned_by(Owner.USER, stack) or _owned_by(Owner.CONNECTX, stack)
        if not chargeable or not usage.seconds:
            continue
        for call in set(chargeable):
            total_seconds[call] += usage.seconds
        charged = chargeable[0]
        if charged == stack[0]:
            own_usage[charged] += usage
        else:
            callee = stack[stack.index(charged) - 1]
            library_seconds[charged][_library_of(callee.file)] += usage.seconds

    spots = []
    for call, total in total_seconds.items():
        seconds = _seconds_by_activity(own_usage[call]) | library_seconds[call]
        most_first = sorted(seconds, key=seconds.__getitem__, reverse=True)
        activities = {name: seconds[name] / all_seconds for name in most_first if seconds[name]}
        spots.append(HotSpot(call, sum(activities.values()), total / all_seconds, activities))
    return sorted(spots, key=lambda spot: (spot.share, spot.total_share), reverse=True)


def _owned_by(owner: Owner, stack: tuple[Call, ...]) -> list[Call]:
    return [call for call in stack if call.file.owner is owner]


def _library_of(file: SourceFile) -> str:
    return Owner.CONNECTX.value if file.owner is Owner.CONNECTX else file.name


def _seconds_by_activity(usage: Usage) -> dict[str, float]:
    """Divide the time by the clock in the same way as the processor's time was divided."""
    worked = usage.python_seconds + usage.compiled_seconds
    if not worked:
        return {UNKNOWN: usage.seconds}
    if worked < _BUSY_SHARE * usage.seconds:
        return {WAITING: usage.seconds}
    return {
        PLAIN_PYTHON: usage.seconds * usage.python_seconds / worked,
        COMPILED: usage.seconds * usage.compiled_seconds / worked,
    }

"""Define what comes back when an agent is asked to load or to move.

Start with `Reply`. Its outcome is an `Answer`, or one of four failures: `Raised`, `TimedOut`,
`OutOfMemory` or `Exited`. These are plain records, so they can be sent between processes.
"""

from __future__ import annotations

import reprlib
import signal
import traceback
from dataclasses import dataclass
from typing import Any, Protocol

from connectx.tools.runner.calling_convention import plain_move

_FRAMES_KEPT = 60
_MAX_MESSAGE_LENGTH = 500


@dataclass(frozen=True)
class Frame:
    """One line of a traceback."""

    file: str
    line: int


@dataclass(frozen=True)
class Answer:
    """What the agent returned."""

    text: str
    kind: str  # Its type, such as "int" or "numpy.int64".
    move: int | None  # The column, if it is a plain int, as Kaggle demands.
    converted_move: int | None  # The same, once a built file has converted a numpy or torch number.

    @staticmethod
    def of(value: Any) -> Answer:
        """Describe a value that an agent returned."""
        return Answer(
            text=reprlib.repr(value),
            kind=type_name(value),
            move=_column(value),
            converted_move=_column(plain_move(value)),
        )


def type_name(value: Any) -> str:
    """Return the name of a value's type, such as "int" or "numpy.int64"."""
    return f"{type(value).__module__}.{type(value).__name__}".removeprefix("builtins.")


def _column(value: Any) -> int | None:
    return int(value) if isinstance(value, int) and not isinstance(value, bool) else None


@dataclass(frozen=True)
class Raised:
    """The agent raised an exception."""

    type: str
    message: str
    name: str | None = None  # The module, variable or attribute that was not found.
    module: str | None = None  # The module that lacks that attribute.
    frames: tuple[Frame, ...] = ()  # The outermost first.

    @staticmethod
    def of(error: BaseException) -> Raised:
        """Describe an exception, with its traceback."""
        if type(error).__name__ == "InvalidArgument" and error.__context__:
            error = error.__context__  # Kaggle's loader wraps what the file raised.
        stack = list(traceback.walk_tb(error.__traceback__))
        frames = [Frame(frame.f_code.co_filename, line) for frame, line in stack]
        name = error.name if isinstance(error, ImportError | NameError) else None
        module = None
        innermost = stack[-1][0] if stack else None
        # numpy answers for the names that it has removed in a `__getattr__` of its own.
        if innermost and innermost.f_code.co_qualname == "__getattr__":
            module = innermost.f_globals.get("__name__")
            name = str(innermost.f_locals.get(innermost.f_code.co_varnames[0]))
        message = " ".join(str(error).split())[:_MAX_MESSAGE_LENGTH]
        return Raised(type(error).__name__, message, name, module, tuple(frames[-_FRAMES_KEPT:]))


@dataclass(frozen=True)
class TimedOut:
    """The agent gave no answer in time. `frames` shows where it was."""

    seconds: float  # The time that it had.
    frames: tuple[Frame, ...] = ()


@dataclass(frozen=True)
class OutOfMemory:
    """The agent's process went over its memory limit."""

    frames: tuple[Frame, ...] = ()


@dataclass(frozen=True)
class Exited:
    """The agent's process ended or crashed."""

    code: int | None
    frames: tuple[Frame, ...] = ()

    @property
    def signal(self) -> str | None:
        """The signal that ended it, such as "SIGSEGV (segmentation fault)", or None."""
        try:
            ended_by = signal.Signals(-(self.code or 0))
        except ValueError:
            return None
        return f"{ended_by.name} ({str(signal.strsignal(ended_by)).lower()})"


# After one of these, the process is gone.
Stopped = TimedOut | OutOfMemory | Exited
Failure = Raised | Stopped


@dataclass(frozen=True)
class DefinedCallable:
    """A callable that a file defined."""

    name: str
    identity: int  # The same for two names of one object.
    file: str | None
    line: int | None
    parameters: int | None
    uses: tuple[str, ...]  # The names in its code.


@dataclass(frozen=True)
class FileLoad:
    """How long Kaggle's loader took over a file, and what the file defined."""

    seconds: float
    callables: tuple[DefinedCallable, ...]  # In Kaggle's order.


@dataclass(frozen=True)
class KernelUsage:
    """How connectx's own code ran inside a built file."""

    paths: frozenset[str] = frozenset()  # A target of machine code, numba, or plain Python.
    setbacks: tuple[str, ...] = ()  # Why a quicker path was not taken.


@dataclass(frozen=True)
class Reply:
    """The outcome of one load or one move, and what was seen while it ran."""

    outcome: Answer | Failure
    seconds: float = 0.0
    files_read: frozenset[str] = frozenset()  # The user's own, by absolute path.
    clock_reads: int = 0
    # The rest is known only under the runner's conditions.
    load: FileLoad | None = None  # If the file was loaded inside this move.
    kernels: KernelUsage = KernelUsage()
    notices: tuple[str, ...] = ()
    sampled: bool = False  # An exported policy drew its action at random.
    searched_by_clock: bool = False  # `exact_move` searched, and so may answer otherwise at home.
    uses_torch: bool = False

    @property
    def failure(self) -> Failure | None:
        """The outcome if it is a failure, or else None."""
        return None if isinstance(self.outcome, Answer) else self.outcome

    @property
    def converted_move(self) -> int | None:
        """The column that a built file would play for this answer, or None."""
        return self.outcome.converted_move if isinstance(self.outcome, Answer) else None


def as_reply(result: Reply | Stopped) -> Reply:
    """Return the result of a supervised call as a `Reply`, even if the process was stopped."""
    return result if isinstance(result, Reply) else Reply(result)


class MoveSource(Protocol):
    """An agent that can be asked for moves, wherever it runs."""

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        """Ask for a move within `seconds`, with the global generators seeded by `seed`."""


class Reloadable(MoveSource, Protocol):
    """An agent that can also be loaded afresh, as a file can."""

    def load(self, seed: int, seconds: float) -> Reply:
        """Load the agent afresh within `seconds`, with the generators seeded by `seed`."""

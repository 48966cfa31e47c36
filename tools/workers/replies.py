"""What comes back when an agent is asked to load or to move: an answer, or a typed failure."""

from __future__ import annotations

import reprlib
import traceback
from dataclasses import dataclass
from typing import Any, Protocol

from connectx.tools.runner.calling_convention import plain_move

_FRAMES_KEPT = 60


@dataclass(frozen=True)
class Frame:
    file: str
    line: int


@dataclass(frozen=True)
class Answer:
    """What the agent returned."""

    text: str
    kind: str  # Its type, such as "int" or "numpy.int64".
    move: int | None  # The column, if Kaggle would take it for one.
    meant: int | None  # The column, if a built file would.

    @staticmethod
    def of(value: Any) -> Answer:
        kind = f"{type(value).__module__}.{type(value).__name__}".removeprefix("builtins.")
        return Answer(reprlib.repr(value), kind, _column(value), _column(plain_move(value)))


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
        message = " ".join(str(error).split())[:500]
        return Raised(type(error).__name__, message, name, module, tuple(frames[-_FRAMES_KEPT:]))


@dataclass(frozen=True)
class TimedOut:
    seconds: float  # The time that it had.
    frames: tuple[Frame, ...] = ()


@dataclass(frozen=True)
class OutOfMemory:
    frames: tuple[Frame, ...] = ()


@dataclass(frozen=True)
class Exited:
    code: int | None
    frames: tuple[Frame, ...] = ()


# After one of these, the process is gone.
Stopped = TimedOut | OutOfMemory | Exited
Failure = Raised | Stopped


@dataclass(frozen=True)
class Defined:
    """A callable that a file defined."""

    name: str
    identity: int  # The same for two names of one object.
    file: str | None
    line: int | None
    parameters: int | None
    uses: tuple[str, ...]  # The names in its code.


@dataclass(frozen=True)
class FileLoad:
    seconds: float
    callables: tuple[Defined, ...]  # In Kaggle's order.


@dataclass(frozen=True)
class Kernels:
    """How connectx's own code ran inside a built file."""

    paths: frozenset[str] = frozenset()  # A target of machine code, numba, or plain Python.
    setbacks: tuple[str, ...] = ()  # Why a quicker path was not taken.


@dataclass(frozen=True)
class Reply:
    outcome: Answer | Failure
    seconds: float = 0.0
    files_read: frozenset[str] = frozenset()  # The user's own, by absolute path.
    clock_reads: int = 0
    # The rest is known only under the runner's conditions.
    load: FileLoad | None = None  # If the file was loaded inside this move.
    kernels: Kernels = Kernels()
    notices: tuple[str, ...] = ()
    sampled: bool = False  # An exported policy drew its action at random.
    uses_torch: bool = False

    @property
    def failure(self) -> Failure | None:
        return None if isinstance(self.outcome, Answer) else self.outcome

    @property
    def meant(self) -> int | None:
        return self.outcome.meant if isinstance(self.outcome, Answer) else None


def as_reply(result: Reply | Stopped) -> Reply:
    return result if isinstance(result, Reply) else Reply(result)


class Respondent(Protocol):
    """An agent that can be asked for moves, wherever it runs. `seconds` is its time limit."""

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply: ...


class Reloadable(Respondent, Protocol):
    """One that can also be loaded afresh, as a file can."""

    def load(self, seed: int, seconds: float) -> Reply: ...

"""Run users' code in a child process, under a time limit and a memory limit.

`Supervisor.start` makes one object in the child, and `call` and `stream` run its methods there.
While it waits for a reply, the supervisor watches the clock and the memory. If the child passes a
limit or dies, it is ended, and the call returns a record of why and where. The child's side is in
`server`.
"""

from __future__ import annotations

import math
import os
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from connectx.agents.rules.errors import InputError
from connectx.tools.workers.child_process import ChildProcess
from connectx.tools.workers.replies import Exited, Frame, OutOfMemory, Stopped, TimedOut
from connectx.tools.workers.server import STACK_FILE, Request, Result
from connectx.tools.workers.shared_memory import DEADLINE, SECONDS_ALLOWED, SharedNumbers

Value = TypeVar("Value")

SETUP_SECONDS = 120.0
_GRACE_SECONDS = 0.7  # Time for a late child to write down where it is.
_MIN_SECONDS = 0.01
_MEMORY_POLL_SECONDS = 0.04  # A look at the memory takes longer than many a move.


class Supervisor:
    """Keeps one object in a child process, and calls its methods.

    A call gives the method's result, or a `Stopped` if the process hung, died or grew too large.
    An InputError in the child is raised here.
    """

    def __init__(
        self,
        env: Mapping[str, str] = os.environ,
        *,
        in_our_folder: bool = True,
        hash_seed: int = 0,
        memory_limit: int | None = None,
    ) -> None:
        self._child = ChildProcess(
            "connectx.tools.workers", env, in_our_folder=in_our_folder, hash_seed=hash_seed
        )
        self._shared = SharedNumbers(self.folder)
        self._lock = threading.Lock()  # Another thread may close it in the middle of a call.
        self._memory_limit = memory_limit
        self._next_poll = 0.0
        self._is_starting = False
        self._stopped: Stopped | None = None
        self.last_shared: list[float] = []  # The shared numbers, once the child is gone.
        self.peak_memory = 0
        self.memory_at_start = 0

    @property
    def folder(self) -> Path:
        """A scratch folder, which lasts as long as the child."""
        return self._child.scratch.folder

    @property
    def is_alive(self) -> bool:
        """Whether the child has been neither stopped nor closed."""
        return not self.last_shared

    def start(self, factory: Callable[..., Any], *arguments: Any) -> None:
        """Make the object. This does not wait, so several children can start side by side."""
        self._child.send(Request(factory, arguments, None))
        self._is_starting = True

    def wait_for_start(self) -> None:
        """Wait until the object is made. Raises InputError if that fails."""
        if self._is_starting:
            self._is_starting = False
            result = self._receive(monotonic() + SETUP_SECONDS, SETUP_SECONDS)
            if not isinstance(result, Result):
                raise InputError("a process of connectx's own did not start")
            _value_of(result)
            self.memory_at_start = self.peak_memory

    def call(
        self, method: Callable[..., Value], *arguments: Any, seconds: float = SETUP_SECONDS
    ) -> Value | Stopped:
        """Return the result of `method(object, *arguments)`, or why the child was stopped."""
        result = next(self._exchange(method, arguments, seconds))
        value: Value | Stopped = _value_of(result) if isinstance(result, Result) else result
        return value

    def stream(
        self, method: Callable[..., Iterator[Value]], *arguments: Any, seconds: float | None = None
    ) -> Iterator[Value | Stopped]:
        """Yield the items of a generator method, and then a `Stopped` if it was cut short.

        Without `seconds`, the child sets its own deadlines, in shared memory.
        """
        for message in self._exchange(method, arguments, seconds):
            if isinstance(message, Result):
                _value_of(message)
            elif isinstance(message, list):  # The server wraps each item in a list.
                yield message[0]
            else:
                yield message

    def _exchange(
        self, method: Callable[..., Any], arguments: tuple[Any, ...], seconds: float | None
    ) -> Iterator[Any]:
        """Send a request, and yield each message up to the `Result` or the `Stopped`."""
        self.wait_for_start()
        if self._stopped:
            yield self._stopped
            return
        childs_limit = max(seconds, _MIN_SECONDS) if seconds else None
        self._child.send(Request(method, arguments, childs_limit))
        deadline = math.inf if seconds is None else monotonic() + seconds
        while isinstance(message := self._receive(deadline, seconds or 0.0), list):
            yield message
        yield message

    def _receive(self, deadline: float, seconds: float) -> Any:
        """Return the next message. If none comes, end the child and return why."""
        message = self._child.receive(lambda: self._exceeded_limit(deadline, seconds) is not None)
        if message is not None:
            self._poll_memory()
            return message
        exceeded = self._exceeded_limit(deadline, seconds)
        frames = self._frames()
        if isinstance(exceeded, TimedOut):
            self._stopped = TimedOut(exceeded.seconds, frames)
        elif isinstance(exceeded, OutOfMemory):
            self._stopped = OutOfMemory(frames)
        else:
            self._stopped = Exited(self._child.exit_code(), frames)
        self.close()
        return self._stopped

    def _poll_memory(self) -> None:
        if self._memory_limit and monotonic() > self._next_poll:
            self.peak_memory = max(self.peak_memory, self._child.memory())
            self._next_poll = monotonic() + _MEMORY_POLL_SECONDS

    def _exceeded_limit(self, deadline: float, seconds: float) -> TimedOut | OutOfMemory | None:
        """Return the limit that the child has passed, if any."""
        self._poll_memory()
        if self._memory_limit and self.peak_memory > self._memory_limit:
            return OutOfMemory()
        now = monotonic() - _GRACE_SECONDS
        if now > deadline:
            return TimedOut(seconds)
        with self._lock:
            if self.is_alive and 0 < self._shared.values[DEADLINE] < now:
                return TimedOut(self._shared.values[SECONDS_ALLOWED])
        return None

    def _frames(self) -> tuple[Frame, ...]:
        """Return where the child's main thread was. faulthandler lists that thread last."""
        try:
            dump = (self.folder / STACK_FILE).read_text(errors="replace")
        except OSError:
            return ()
        main_thread = re.split(r"(?i)thread 0x", dump)[-1]
        found = re.findall(r'File "(.*)", line (\d+) in ', main_thread)
        return tuple(Frame(file, int(line)) for file, line in reversed(found))

    def close(self) -> None:
        """End the child. A second call does nothing."""
        with self._lock:
            if self.is_alive:
                self.last_shared = self._shared.close()
                self._child.close()


def _value_of(result: Result) -> Any:
    """Return the value of a call, or raise here the error that it raised in the child."""
    if result.refusal is not None:
        raise InputError(result.refusal)
    if result.bug is not None:
        raise RuntimeError(f"a process of connectx's own failed:\n{result.bug}")
    return result.value

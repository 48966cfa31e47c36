"""An object in a child process, whose every call is held to a clock and to the runner's memory."""

from __future__ import annotations

import faulthandler
import os
import re
import sys
from collections.abc import Callable
from time import monotonic
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.packaging.sitting import Reply
from connectx.tools.runner import facts
from connectx.tools.workers.channel import Channel
from connectx.tools.workers.child import Child, threads_limited_to

_STACK = "stack"
_GRACE_SECONDS, _SETUP_SECONDS = 0.7, 120.0


def serve(make: Callable[..., Any]) -> None:
    """In the child. The first request makes the object, and the others call its methods."""
    channel, served = Channel(), None
    with open(os.path.join(sys.argv[1], _STACK), "w") as stack:
        faulthandler.enable(stack)
        for method, arguments, options, allowed in channel:
            faulthandler.dump_traceback_later(allowed, file=stack)  # It needs no GIL.
            try:
                reply = (getattr(served, method) if served else make)(*arguments, **options)
            except InputError as error:
                reply = {"refused": str(error)}
            faulthandler.cancel_dump_traceback_later()
            if served is None and not isinstance(reply, dict):
                served, reply = reply, {}
            channel.reply(reply)


class Watched:
    """A reply with `hung`, `memory` or `exit_code` is the last, and has the stack's `frames`."""

    def __init__(self, module: str, *, at_home: bool) -> None:
        env = {
            name: value
            for name, value in os.environ.items()
            if at_home or not name.startswith("CONNECTX_") or "PROCESS" in name
        }
        self.child = Child(module, {**env, **threads_limited_to(facts.CPUS)}, at_home=at_home)
        self.memory = self.baseline = 0
        self._is_starting, self._next_look = False, 0.0

    def start(self, *arguments: Any, **options: Any) -> None:
        """Does not wait, so that several can start side by side."""
        self.child.send(("", arguments, options, _SETUP_SECONDS))
        self._is_starting = True

    def call(self, method: str, *arguments: Any, allowed: float = _SETUP_SECONDS) -> Reply:
        if self._is_starting:
            self._is_starting, reply = False, self._reply(_SETUP_SECONDS)
            if reply:
                raise InputError(reply.get("refused", "a process of connectx's own did not start"))
            self.baseline = self.memory
        self.child.send((method, arguments, {}, max(allowed, 0.01)))
        return self._reply(allowed)

    def _reply(self, allowed: float) -> Reply:
        due = monotonic() + allowed + _GRACE_SECONDS

        def is_over() -> bool:
            if monotonic() > self._next_look:  # A look takes longer than many a move.
                self.memory = max(self.memory, self.child.memory())
                self._next_look = monotonic() + 0.04
            return self.memory > facts.MEMORY or monotonic() > due

        reply: Reply | None = self.child.receive(is_over)
        if reply is not None:
            is_over()
            return reply
        reply = (
            {"memory": self.memory}
            if self.memory > facts.MEMORY
            else {"hung": allowed}
            if monotonic() > due
            else {"exit_code": self.child.exit_code()}
        )
        reply["frames"] = self._frames()
        self.close()
        return reply

    def _frames(self) -> list[tuple[str, int, str]]:
        """Of the main thread, which is listed last; the outermost first."""
        stack = self.child.scratch.folder / _STACK
        text = re.split(
            r"(?i)thread 0x", stack.read_text(errors="replace") if stack.exists() else ""
        )[-1]
        found = re.findall(r'File "(.*)", line (\d+) in (.*)', text)
        return [(file, int(line), function) for file, line, function in reversed(found)]

    def close(self) -> None:
        self.child.close()

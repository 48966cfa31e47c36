"""The child's end of a `child.ChildProcess`: pickles in on standard input, and out on standard output."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator
from typing import Any


class Channel:
    """What agents print or read must not touch it, so the standard streams then lead nowhere."""

    def __init__(self) -> None:
        self._requests, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        nowhere = os.open(os.devnull, os.O_RDWR)
        for descriptor in (0, 1, 2):
            os.dup2(nowhere, descriptor)

    def __iter__(self) -> Iterator[Any]:
        while self._requests.peek(1):
            yield pickle.load(self._requests)
        os._exit(0)  # Threads that an agent left behind must not keep the process alive.

    def reply(self, message: Any) -> None:
        self._replies.write(pickle.dumps(message))
        self._replies.flush()

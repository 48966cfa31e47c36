"""Exchange messages with the parent, from inside a `ChildProcess`.

Requests arrive as pickles on standard input, and replies leave as pickles on standard output.
"""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator
from typing import Any


class Channel:
    """The child's end of the pipes. Iterate over it for requests, and answer with `reply`.

    It takes the pipes for itself, and points the standard streams at the null device, so that what
    an agent prints or reads cannot disturb them.
    """

    def __init__(self) -> None:
        self._requests = os.fdopen(os.dup(0), "rb")
        self._replies = os.fdopen(os.dup(1), "wb")
        null_device = os.open(os.devnull, os.O_RDWR)
        for descriptor in (0, 1, 2):
            os.dup2(null_device, descriptor)

    def __iter__(self) -> Iterator[Any]:
        while self._requests.peek(1):
            yield pickle.load(self._requests)
        os._exit(0)  # Threads that an agent left behind must not keep the process alive.

    def reply(self, message: Any) -> None:
        """Send a message to the parent."""
        self._replies.write(pickle.dumps(message))
        self._replies.flush()

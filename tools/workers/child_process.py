"""Start a child process, exchange pickled messages with it, and end it reliably.

The child may hang, crash or start others, and `close` still ends them all. It answers through a
`channel.Channel`. Most callers use a `Supervisor`, which adds limits of time and memory.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from connectx.tools.workers.scratch_folder import ScratchFolder, search_path

_POLL_SECONDS = 0.05
_LAST_REPLY_SECONDS = 0.5  # A child's last reply may still be on its way when it has ended.


def threads_limited_to(count: int) -> dict[str, str]:
    """Return environment variables that hold numerical libraries to `count` threads."""
    return dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(count))


class ChildProcess:
    """A Python process that runs `module`, and gets the path of a temporary folder of its own."""

    def __init__(
        self,
        module: str,
        env: Mapping[str, str] = os.environ,
        *,
        in_our_folder: bool = True,
        hash_seed: int = 0,
    ) -> None:
        """Start the process: in our working folder if `in_our_folder`, or else in an empty one.

        `hash_seed` decides the order of sets of strings. It is never inherited, so that seeded
        games are the same on every machine.
        """
        self.scratch = ScratchFolder()
        self.is_open = True
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        empty_folder = Path(self.scratch.folder, "cwd")
        empty_folder.mkdir()
        self.process = self.scratch.start(
            # -P keeps modules in the working folder from hiding those of the same name.
            [sys.executable, "-P", "-m", module, str(self.scratch.folder)],
            # Functions from a notebook may refer to any module that this process can import.
            {**env, "PYTHONHASHSEED": str(hash_seed), "PYTHONPATH": search_path()},
            cwd=None if in_our_folder else empty_folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        threading.Thread(target=self._listen, args=[self.process.stdout], daemon=True).start()

    def _listen(self, replies: IO[bytes]) -> None:
        with suppress(Exception), replies:
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)

    def send(self, request: Any) -> None:
        """Send a request, without waiting for the reply."""
        assert self.process.stdin
        with suppress(OSError):  # It has died, which `receive` will tell. Windows says EINVAL.
            self.process.stdin.write(pickle.dumps(request))
            self.process.stdin.flush()

    def receive(self, give_up: Callable[[], bool] = lambda: False) -> Any:
        """Return the next reply, or None once the child has ended or `give_up` is true."""
        while True:
            try:
                return self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if give_up():
                    return None
                if self.process.poll() is not None:
                    with suppress(queue.Empty):
                        return self._replies.get(timeout=_LAST_REPLY_SECONDS)
                    return None

    def exit_code(self) -> int | None:
        """Return the exit code, or None if the process still runs after a second."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        return self.process.returncode

    def memory(self) -> int:
        """Return the bytes of memory that the process and its descendants hold.

        Descendants count because, on Windows, a venv's python is only a launcher.
        """
        total = 0
        with suppress(psutil.Error):
            child = psutil.Process(self.process.pid)
            for process in (child, *child.children(recursive=True)):
                total += process.memory_info().rss
        return total

    def close(self) -> None:
        """End the process and its descendants, and remove its scratch folder."""
        if self.is_open:
            self.is_open = False
            self.scratch.close()  # This also ends every process that was started there.
            with suppress(OSError):
                assert self.process.stdin
                self.process.stdin.close()

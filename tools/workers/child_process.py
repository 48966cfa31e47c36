"""A supervised child process. It may hang, crash or start others, and it still ends when told."""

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


def threads_limited_to(count: int) -> dict[str, str]:
    """The environment that keeps numerical libraries from starting more."""
    return dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(count))


class ChildProcess:
    """Runs a module that serves a `channel.Channel`. Its one argument is its scratch folder."""

    def __init__(
        self,
        module: str,
        env: Mapping[str, str] = os.environ,
        *,
        at_home: bool = True,
        hash_seed: int = 0,
    ) -> None:
        """Unless it is `at_home`, it works in an empty folder.

        `hash_seed` decides the order of sets of strings. It is never inherited, so that seeded
        games are the same on every machine.
        """
        self.scratch, self.is_open = ScratchFolder(), True
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        empty = Path(self.scratch.folder, "cwd")
        empty.mkdir()
        self.process = self.scratch.start(
            [sys.executable, "-P", "-m", module, str(self.scratch.folder)],
            # Functions from a notebook may refer to any module that this process can import.
            {**env, "PYTHONHASHSEED": str(hash_seed), "PYTHONPATH": search_path()},
            cwd=None if at_home else empty,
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
        assert self.process.stdin
        with suppress(OSError):  # It has died, which `receive` will tell. Windows says EINVAL.
            self.process.stdin.write(pickle.dumps(request))
            self.process.stdin.flush()

    def receive(self, give_up: Callable[[], bool] = lambda: False) -> Any:
        """The next reply; or None once the child has ended, or `give_up` says so."""
        while True:
            try:
                return self._replies.get(timeout=0.05)
            except queue.Empty:
                if give_up():
                    return None
                if self.process.poll() is not None:
                    with suppress(queue.Empty):
                        return self._replies.get(timeout=0.5)
                    return None

    def exit_code(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        return self.process.returncode

    def memory(self) -> int:
        """With its descendants: on Windows, a venv's python is only a launcher."""
        total = 0
        with suppress(psutil.Error):
            own = psutil.Process(self.process.pid)
            for process in (own, *own.children(recursive=True)):
                total += process.memory_info().rss
        return total

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self.scratch.close()
            with suppress(OSError):
                assert self.process.stdin
                self.process.stdin.close()

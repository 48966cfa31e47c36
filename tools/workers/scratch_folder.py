"""Provide a temporary folder and child processes that never outlive this process.

`ScratchFolder.close` normally cleans up. If this process is killed first, a small watcher process
(`reaper`) does it. If that is killed too, the next run removes the folder.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock

from connectx.tools.workers import reaper

_PREFIX = "connectx-run-"
# Out of reach of Ctrl-C, and of a signal to our whole group.
_DETACHED: dict[str, Any] = (
    {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
    if os.name == "nt"
    else {"start_new_session": True}
)


@cache
def _sweep(parent: str) -> None:
    """Remove what is left when even the reaper was killed, as by a power cut."""
    for folder in Path(parent).glob(f"{_PREFIX}*-*"):
        with suppress(OSError, ValueError):
            owner_pid = int(folder.name.split("-")[2])
            if not psutil.pid_exists(owner_pid) and not folder.is_symlink():
                # The owner may live in another container, where its number means another process.
                with FileLock(folder / "lock", timeout=0):
                    pass
                shutil.rmtree(folder)


def search_path() -> str:
    """Return a PYTHONPATH with which a child can import all that we can."""
    return os.pathsep.join(map(os.path.abspath, sys.path))


class ScratchFolder:
    """A temporary folder, and the processes started with it. `with` gives its path."""

    def __init__(self) -> None:
        _sweep(tempfile.gettempdir())
        self._top = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{os.getpid()}-")).resolve()
        self._lock = FileLock(self._top / "lock", thread_local=False)
        self._lock.acquire()
        self.folder = self._top / "files"
        self.folder.mkdir()
        self._tag = "CONNECTX_PROCESS_" + uuid.uuid4().hex.upper()
        self._processes: list[subprocess.Popen[Any]] = []
        self._reaper = subprocess.Popen(
            [sys.executable, "-P", reaper.__file__, self._tag, str(self._top)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            **_DETACHED,
        )

    def start(
        self, command: Sequence[str], env: Mapping[str, str], **options: Any
    ) -> subprocess.Popen[Any]:
        """Start a process, with `options` as for `subprocess.Popen`.

        A tag in its environment lets us find its descendants later, even those that detach.
        """
        temporary = self._top / "tmp"
        temporary.mkdir(exist_ok=True)
        env = {**env, self._tag: "1", "TMPDIR": str(temporary)}
        process = subprocess.Popen(command, env=env, **_DETACHED, **options)
        self._processes.append(process)
        assert self._reaper.stdin
        with suppress(OSError):
            self._reaper.stdin.write(b"%d\n" % process.pid)
        return process

    def end_processes(self) -> None:
        """Kill the processes that were started, and all their descendants."""
        for process in self._processes:
            process.kill()
        if self._processes:
            reaper.kill_descendants(self._tag, [process.pid for process in self._processes])
        while self._processes:
            self._processes.pop().wait()

    def close(self) -> None:
        """End the processes, and remove the folder."""
        self.end_processes()
        self._lock.release()
        shutil.rmtree(self._top, ignore_errors=True)
        self._reaper.kill()
        self._reaper.communicate()

    def __enter__(self) -> Path:
        return self.folder

    def __exit__(self, *_: object) -> None:
        self.close()

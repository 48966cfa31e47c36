"""A temporary folder, and the processes that work in it. Neither outlives us, even after a kill."""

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
            if not psutil.pid_exists(int(folder.name.split("-")[2])) and not folder.is_symlink():
                # The owner may live in another container, where its number means another process.
                with FileLock(folder / "lock", timeout=0):
                    pass
                shutil.rmtree(folder)


def search_path() -> str:
    """A PYTHONPATH with which a child can import all that we can."""
    return os.pathsep.join(map(os.path.abspath, sys.path))


class ScratchFolder:
    """As a context manager, it gives the folder."""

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
        """A tag in the environment finds its descendants later, even those that detach."""
        temporary = self._top / "tmp"
        temporary.mkdir(exist_ok=True)
        env = {**env, self._tag: "1", "TMPDIR": str(temporary)}
        self._processes.append(subprocess.Popen(command, env=env, **_DETACHED, **options))
        assert self._reaper.stdin
        with suppress(OSError):
            self._reaper.stdin.write(b"%d\n" % self._processes[-1].pid)
        return self._processes[-1]

    def end_processes(self) -> None:
        for process in self._processes:
            process.kill()
        if self._processes:
            reaper.end_family(self._tag, [process.pid for process in self._processes])
        while self._processes:
            self._processes.pop().wait()

    def close(self) -> None:
        self.end_processes()
        self._lock.release()
        shutil.rmtree(self._top, ignore_errors=True)
        self._reaper.kill()
        self._reaper.communicate()

    def __enter__(self) -> Path:
        return self.folder

    def __exit__(self, *_: object) -> None:
        self.close()

"""Keep two runs from working on one output, with a hidden lock file beside it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from connectx.agents.rules.errors import InputError
from connectx.tools.storage.files import require_writable, writing_to


def is_a_lock(path: Path) -> bool:
    """Return whether `path` is named like one of the lock files that `claim` makes."""
    return path.name.startswith(".") and path.suffix == ".lock"


@contextmanager
def claim(output: Path) -> Iterator[None]:
    """Hold `output` for this run. Raises InputError if it is taken, or cannot be written.

    The system lets go of the lock however the process ends.
    """
    require_writable(output)
    lock_file = output.with_name(f".{output.name[:200]}.lock")
    lock = FileLock(lock_file, thread_local=False)
    new_folders = [folder for folder in output.parents if not folder.exists()]
    with writing_to(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        with suppress(Timeout):
            lock.acquire(timeout=0)
    try:
        # A lock on a file that the run before has just removed would keep nobody out.
        if not lock.is_locked or not lock_file.exists():
            raise InputError(f"{output} is in use by another run")
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes it as it is released.
                lock_file.unlink()
    finally:
        lock.release()
        with suppress(OSError):  # A run that wrote nothing leaves nothing behind.
            for folder in new_folders:
                folder.rmdir()

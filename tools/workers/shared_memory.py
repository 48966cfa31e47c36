"""Share an array of numbers between a child process and its supervisor.

The array is a memory-mapped file, so the supervisor can read it even when the child hangs. A child
that plays games writes each move's deadline and the moves so far into it.
"""

from __future__ import annotations

import mmap
import sys
from pathlib import Path

from connectx.tools.storage.files import write_files

# Where each number is. The first two are the deadline, and the child may use the rest as it likes.
DEADLINE = 0  # By `time.monotonic`, or 0 for none.
SECONDS_ALLOWED = 1
FIRST_FREE = 2
_SIZE_IN_BYTES = 1024 * 8  # That is 1,024 floats.
_FILE_NAME = "shared"


class SharedNumbers:
    """The array that is kept in `folder`. Read and write it through `values`."""

    def __init__(self, folder: Path) -> None:
        path = folder / _FILE_NAME
        if not path.exists():
            write_files(folder, {_FILE_NAME: bytes(_SIZE_IN_BYTES)})
        with path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), _SIZE_IN_BYTES)
        self.values = memoryview(self._memory).cast("d")

    @staticmethod
    def of_this_child() -> SharedNumbers:
        """Open the array from inside a supervised child process."""
        return SharedNumbers(Path(sys.argv[1]))

    def close(self) -> list[float]:
        """Unmap the file, so that Windows can delete it, and return the last values."""
        last = list(self.values)
        self.values.release()
        self._memory.close()
        return last

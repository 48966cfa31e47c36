"""Numbers that a child process writes, and that its supervisor can read even when it hangs."""

from __future__ import annotations

import mmap
import sys
from pathlib import Path

from connectx.tools.storage.files import write_files

# Where each number is. The first two are the deadline, and the child may use the rest as it likes.
DUE, ALLOWED, FIRST_FREE = range(3)
_NUMBERS = 1024
_FILE_NAME = "shared"


class SharedNumbers:
    def __init__(self, folder: Path) -> None:
        path = folder / _FILE_NAME
        if not path.exists():
            write_files(folder, {_FILE_NAME: bytes(8 * _NUMBERS)})
        with path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 8 * _NUMBERS)
        self.values = memoryview(self._memory).cast("d")

    @staticmethod
    def of_this_child() -> SharedNumbers:
        return SharedNumbers(Path(sys.argv[1]))

    def close(self) -> list[float]:
        """Returns the last values. Windows cannot delete a file that is still mapped."""
        last = list(self.values)
        self.values.release()
        self._memory.close()
        return last

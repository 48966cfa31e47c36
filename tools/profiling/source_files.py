"""Tell whose code a file of the agent's process holds, and name it as its author knows it.

A built file unpacks the user's modules into a temporary folder, and runs its copy of connectx from
memory, under names that start with "connectx/". All else belongs to Python or to a library.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from connectx.tools.loading.snapshot import MODULE as SNAPSHOT_MODULE
from connectx.tools.storage.library_files import is_library_file

_UNPACKED_FILE = re.compile(r".*/bundle-\w+/(.+)")
_PACKAGE_FILE = re.compile(r".*/(?:site|dist)-packages/(\w+)")
_LOADER = "connectx/loader.py"


class Owner(Enum):
    """Who wrote a file."""

    USER = "user"
    CONNECTX = "connectx"
    LIBRARY = "library"


@dataclass(frozen=True)
class SourceFile:
    """A file's owner, and its name in a report. A library's file has the name of its package."""

    owner: Owner
    name: str


_PYTHON = SourceFile(Owner.LIBRARY, "Python's library")


def source_file(path: str, main: Path, *, is_built: bool) -> SourceFile:
    """Describe the file `path` of a process that plays the submission `main`."""
    path = path.replace("\\", "/")
    is_wrapper = is_built and Path(path) == main
    if is_wrapper or path == _LOADER or path.startswith("<"):
        return _PYTHON
    if path.startswith("connectx/"):
        return SourceFile(Owner.CONNECTX, path)
    if Path(path).is_relative_to(main.parent):
        return SourceFile(Owner.USER, Path(path).relative_to(main.parent).as_posix())
    if unpacked := _UNPACKED_FILE.match(path):
        is_snapshot = Path(path).stem == SNAPSHOT_MODULE
        return _PYTHON if is_snapshot else SourceFile(Owner.USER, unpacked[1])
    if package := _PACKAGE_FILE.match(path):
        return SourceFile(Owner.LIBRARY, package[1])
    if Path(path).is_absolute() and is_library_file(path):
        return _PYTHON
    return SourceFile(Owner.USER, path.removeprefix("notebook/"))  # A function of a snapshot.

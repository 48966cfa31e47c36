"""Note whether an agent has loaded a compiled library of its own through ctypes.

Call `watch_libraries` once, and `has_loaded_a_library` later. Watching cannot be undone, so it is
only for processes of our own.
"""

from __future__ import annotations

import ctypes
import os
from functools import cache
from typing import Any

from connectx.tools.storage.library_files import is_library_file

NATIVE = "a native library"  # As reports name this way of playing.
_SYSTEM_FOLDERS = ("/usr/", "/lib/", "/lib64/", "/System/")

_loaded: set[str] = set()


@cache
def watch_libraries() -> None:
    """Start to note each library that loads. One that fails to load does not count."""
    real_init = ctypes.CDLL.__init__

    def init(library: ctypes.CDLL, name: Any, *arguments: Any, **options: Any) -> None:
        real_init(library, name, *arguments, **options)
        path = os.fsdecode(name or "")
        is_the_systems = not os.path.dirname(path) or path.startswith(_SYSTEM_FOLDERS)
        if not is_the_systems and not is_library_file(path):
            _loaded.add(path)

    ctypes.CDLL.__init__ = init  # type: ignore[assignment,method-assign]


def has_loaded_a_library() -> bool:
    """Return whether one has loaded that belongs to neither the system nor a Python package."""
    return bool(_loaded)

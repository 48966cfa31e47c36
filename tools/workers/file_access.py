"""Record which of the user's files an agent reads, so that they can travel with it.

Call `start_recording` once, and `take_files_read` after each action. Recording uses an audit hook,
which cannot be removed, so it is only for processes of our own.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
from functools import cache
from typing import Any

from connectx.tools.storage.library_files import is_library_file

_EVENTS = frozenset({"open", "ctypes.dlopen", "sqlite3.connect"})
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/lib/", "/lib64/", "/run/")
# Libraries keep these for themselves. Other folders of `.cache` may hold downloaded weights.
_CACHE_FOLDERS = re.compile(
    r"[/\\](\.(cache|config)[/\\](matplotlib|fontconfig|numba)|\.matplotlib|connectx[/\\]machine-code)"
    r"|[/\\]connectx[/\\]native[/\\][0-9a-f]{32}$"
)
# Python's and numba's caches, wherever the environment puts them.
_CACHE_SUFFIXES = (".pyc", ".nbi", ".nbc")

_read: set[str] = set()
_created: set[str] = set()


def _audit_hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not isinstance(arguments[0], str | os.PathLike):
        return
    path = os.path.abspath(arguments[0])
    flags = arguments[2] if event == "open" else 0
    if flags & (os.O_TRUNC | os.O_EXCL):
        _created.add(path)
    elif not flags & os.O_WRONLY and path not in _created:
        _read.add(path)


@cache
def start_recording() -> None:
    """Start to record the files that this process opens. A second call does nothing."""
    sys.addaudithook(_audit_hook)


def take_files_read() -> frozenset[str]:
    """Return the user's own files that were read since the last call."""
    paths = list(_read)
    _read.clear()
    return frozenset(path for path in paths if _is_a_users_file(path) and os.path.isfile(path))


@cache
def _is_a_users_file(path: str) -> bool:
    """Return whether it belongs to neither the system, a library, nor this process."""
    if path.endswith(_CACHE_SUFFIXES) or _CACHE_FOLDERS.search(path):
        return False
    if path.startswith(os.path.join(tempfile.gettempdir(), "")):
        return False  # A supervised process has a temporary folder of its own.
    is_in_working_folder = path.startswith(os.path.join(os.getcwd(), "")) and os.getcwd() != "/"
    if path.startswith(_SYSTEM_FOLDERS) and not is_in_working_folder:
        return False
    return not is_library_file(path)

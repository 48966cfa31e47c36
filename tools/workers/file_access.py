"""Records which files an agent reads. Its hook stays for good, so it is for our own processes."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterable
from functools import cache
from typing import Any

from connectx.tools.storage.library_files import is_library_file

_EVENTS = frozenset({"open", "ctypes.dlopen", "sqlite3.connect"})
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/lib/", "/lib64/", "/run/")
# Libraries keep these for themselves. Other folders of `.cache` may hold downloaded weights.
_CACHE_FOLDERS = re.compile(
    r"[/\\](\.(cache|config)[/\\](matplotlib|fontconfig|numba)|\.matplotlib|connectx[/\\]machine-code)"
)
# Python's and numba's caches, wherever the environment puts them.
_CACHE_SUFFIXES = (".pyc", ".nbi", ".nbc")

_read: set[str] = set()
_created: set[str] = set()


def _note(event: str, arguments: tuple[Any, ...]) -> None:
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
    sys.addaudithook(_note)


def take_files_read() -> frozenset[str]:
    """The user's own files that were read since the last call."""
    paths = list(_read)
    _read.clear()
    return users_files(paths)


def users_files(paths: Iterable[str]) -> frozenset[str]:
    return frozenset(path for path in paths if _is_users(path) and os.path.isfile(path))


@cache
def _is_users(path: str) -> bool:
    """Whether it belongs neither to the system, nor to a library, nor to this process."""
    if path.endswith(_CACHE_SUFFIXES) or _CACHE_FOLDERS.search(path):
        return False
    if path.startswith(os.path.join(tempfile.gettempdir(), "")):
        return False  # A supervised process has a temporary folder of its own.
    is_in_working_folder = path.startswith(os.path.join(os.getcwd(), "")) and os.getcwd() != "/"
    if path.startswith(_SYSTEM_FOLDERS) and not is_in_working_folder:
        return False
    return not is_library_file(path)

"""Tell the files of Python and its installed packages from the user's own.

The user's own files must travel with an agent. A library's need not.
"""

from __future__ import annotations

import os
import site
import sys
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

import connectx
from connectx import agents, tools

_PACKAGE_FOLDERS = {"site-packages", "dist-packages", "lib-dynload"}


@cache
def _library_folders() -> list[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), os.path.dirname(os.__file__)]
    for package in (connectx, agents, tools):
        folders.append(os.path.dirname(os.path.realpath(str(package.__file__))))
    return [Path(folder).resolve() for folder in folders]


def is_library_file(file: str | Path) -> bool:
    """Return whether a file is part of Python, of an installed package, or of connectx."""
    path = Path(file).resolve()
    if _PACKAGE_FOLDERS.intersection(path.parts):
        return True
    return any(path.is_relative_to(folder) for folder in _library_folders())


def users_import_path() -> list[Path]:
    """Return the folders on `sys.path` that are not those of libraries."""
    return [Path(entry).absolute() for entry in sys.path if not is_library_file(entry or ".")]


@cache
def is_installed(name: str) -> bool:
    """Return whether Python or an installed package has a top-level module of this name."""
    # Kaggle's other games put their own folders on the path, with names such as `agents`.
    entries = [
        entry
        for entry in sys.path
        if is_library_file(entry or ".") and "kaggle_environments" not in entry
    ]
    return name in sys.stdlib_module_names or PathFinder.find_spec(name, entries) is not None

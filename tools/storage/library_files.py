"""Tells the files of Python and its installed packages from the user's own."""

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
    """Whether it is part of Python, of an installed package, or of connectx."""
    path = Path(file).resolve()
    if _PACKAGE_FOLDERS.intersection(path.parts):
        return True
    return any(path.is_relative_to(folder) for folder in _library_folders())


@cache
def is_installed(name: str) -> bool:
    """Whether a top-level module of this name comes with Python or with an installed package."""
    # Kaggle's other games put their own folders on the path, with names such as `agents`.
    entries = [e for e in sys.path if is_library_file(e or ".") and "kaggle_environments" not in e]
    return name in sys.stdlib_module_names or PathFinder.find_spec(name, entries) is not None

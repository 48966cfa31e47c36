"""Find the file of a module on disk, much as Python's import system would, without running it.

`project` calls `locate` for each part of each name that an agent imports.
"""

from __future__ import annotations

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path

from connectx.tools.loading.python_source import read_source
from connectx.tools.storage.library_files import is_installed

_EXTENSION_SUFFIX = re.compile(r"(\.[\w-]+)?\.(so|pyd)")
_RUNNERS_PLATFORM = "311-x86_64-linux"


@dataclass(frozen=True)
class Module:
    """The file of one module of the user's, and its text."""

    path: Path
    source: str | None  # None for a compiled extension.

    @property
    def is_package(self) -> bool:
        """Whether it is a package's `__init__.py`."""
        return self.path.name == "__init__.py"

    def content(self) -> bytes:
        """Return its source as UTF-8, or the bytes of a compiled extension."""
        return self.path.read_bytes() if self.source is None else self.source.encode()


def locate(parts: list[str], folders: list[Path], *, is_top_level: bool) -> Module | None:
    """Return the module named `parts[0]` from the first of `folders` that has it, or None.

    The other `parts` are the rest of the dotted name that is being imported.
    """
    name = parts[0]
    plain_folders = []
    for folder in folders:
        if name == "connectx" and is_top_level and _is_this_package(folder / name):
            continue
        for path in (folder / name / "__init__.py", folder / f"{name}.py"):
            if os.path.isfile(path):
                return Module(path, read_source(path))
        if extension := _compiled_extension(folder, name):
            return Module(extension, None)
        if os.path.isdir(folder / name):
            plain_folders.append(folder / name)
    if is_top_level and is_installed(name):
        return None
    package = _namespace_package(parts, plain_folders, is_top_level)
    return Module(package / "__init__.py", "") if package else None


def _namespace_package(parts: list[str], folders: list[Path], is_top_level: bool) -> Path | None:
    """Choose among folders with no `__init__.py`, preferring one that has what is asked of it."""
    name, *rest = parts
    for folder in folders:
        if rest and locate(rest, [folder], is_top_level=False):
            return folder
    if name == "connectx":
        return None
    for folder in folders:
        if not is_top_level or any(folder.glob("*.py")):
            return folder
    return None


def _compiled_extension(folder: Path, name: str) -> Path | None:
    """Return the compiled module of this name: the one for the runner, if there are several."""
    pattern = os.path.join(glob.escape(str(folder)), f"{glob.escape(name)}.*")
    files = map(Path, sorted(glob.glob(pattern)))
    found = [file for file in files if _EXTENSION_SUFFIX.fullmatch(file.name[len(name) :])]
    return max(found, key=lambda file: _RUNNERS_PLATFORM in file.name, default=None)


def _is_this_package(folder: Path) -> bool:
    """Return whether `folder` is connectx itself. A clone of it may well lie beside an agent."""
    if not all(os.path.lexists(folder / name) for name in ("agents", "tools")):
        return False
    return os.path.exists(folder / "py.typed") or os.path.exists(folder / "connectx" / "py.typed")


def has_own_connectx(folder: Path) -> bool:
    """Return whether the user has a module or a package of their own named `connectx` there."""
    package = folder / "connectx"
    is_a_package = any(package.glob("*.py")) and not _is_this_package(package)
    return is_a_package or (folder / "connectx.py").is_file()

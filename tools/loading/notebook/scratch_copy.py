"""Copy a notebook's folder, so that what the notebook writes never lands on the user's files.

`make_scratch_copy` copies what is small and near, and links to the rest. It also mirrors two
folders above, so that a path such as `../data` still works.
"""

from __future__ import annotations

import os
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from connectx.tools.loading.built_file import is_built
from connectx.tools.runner.import_scope import KAGGLE_AGENT_FOLDER
from connectx.tools.storage.files import MEGABYTE

# Past these limits, files and folders are linked to instead of copied.
_BYTES_COPIED = 200 * MEGABYTE
_FILES_COPIED = 3000
# `../data` is common, so the neighbours of this many folders above are linked too.
_LEVELS_UP = 2
_NEIGHBOURS_LINKED = 1000
_NEVER_COPIED = {"__pycache__", "node_modules"}
_HEADER_BYTES = 200


@dataclass(frozen=True)
class ScratchCopy:
    """Where a notebook's folder is, and where its copy is."""

    real_top: Path
    top: Path  # It mirrors `real_top`.
    real_folder: Path

    @property
    def folder(self) -> Path:
        """The copy of the notebook's own folder."""
        return self.to_scratch(self.real_folder)

    def to_scratch(self, path: Path) -> Path:
        """Return the path in the copy that mirrors a real one."""
        return self.top / path.relative_to(self.real_top)

    def to_real(self, path: Path) -> Path:
        """Return the real path that a path in the copy mirrors. Any other stays as it is."""
        if not path.is_relative_to(self.top):
            return path
        return self.real_top / path.relative_to(self.top)

    def with_local_paths(self, source: str) -> str:
        """Return a cell's text, with its own folder, Kaggle's and Colab's turned into `.`."""
        own = {str(self.real_folder), self.real_folder.as_posix()} - {self.real_folder.anchor}
        folders = [
            *map(re.escape, sorted(own)),
            "/kaggle/working",
            KAGGLE_AGENT_FOLDER,
            "/content(?!/g?drive)",
        ]
        # A path starts just after a quote, or after a magic that takes one.
        before = r"""(?:(?<=["'])|(?<=%%writefile )|(?<=%%writefile -a )|(?<=%cd )|(?<=%run ))"""
        after = r"""(?=[/\\"'\s]|$)"""
        return re.sub(f"{before}(?:{'|'.join(folders)}){after}", ".", source)


def _link(path: Path, target: Path) -> None:
    with suppress(OSError):  # Windows allows links only to some users.
        path.symlink_to(target, target_is_directory=target.is_dir())


def _is_an_earlier_build(file: Path) -> bool:
    """Return whether `build` made this file. A notebook must not append to that."""
    if not file.name.startswith("submission"):
        return False
    with file.open("rb") as content:
        return is_built(content.read(_HEADER_BYTES))


def _copy(source: Path, destination: Path) -> None:
    """Copy a folder breadth first, so that the files nearest to the notebook come first."""
    bytes_left = _BYTES_COPIED
    files_left = _FILES_COPIED
    folders = [(source, destination)]
    for folder, copy in folders:
        copy.mkdir(parents=True, exist_ok=True)
        for path in _listing(folder):
            files_left -= 1
            is_hidden_or_a_venv = path.name.startswith(".") or os.path.exists(path / "pyvenv.cfg")
            with suppress(OSError):
                if path.name in _NEVER_COPIED or destination.is_relative_to(path):
                    continue
                is_plain_folder = (
                    path.is_dir() and not path.is_symlink() and not is_hidden_or_a_venv
                )
                if is_plain_folder and files_left > 0:
                    folders.append((path, copy / path.name))
                elif not path.is_file() or files_left < 0 or path.stat().st_size > bytes_left:
                    _link(copy / path.name, path)
                elif not _is_an_earlier_build(path):
                    bytes_left -= path.stat().st_size
                    shutil.copyfile(path, copy / path.name)


def _listing(folder: Path, limit: int | None = None) -> list[Path]:
    try:
        return sorted(islice(folder.iterdir(), limit))
    except OSError:
        return []


def make_scratch_copy(folder: Path, scratch: Path) -> ScratchCopy:
    """Copy the notebook's `folder`, which is absolute, to somewhere below `scratch`."""
    above = list(folder.parents)[:_LEVELS_UP]
    copy = ScratchCopy(above[-1] if above else folder, scratch / "copy", folder)
    _copy(folder, copy.folder)
    for parent in above:
        for neighbour in _listing(parent, _NEIGHBOURS_LINKED):
            if not folder.is_relative_to(neighbour):
                _link(copy.to_scratch(neighbour), neighbour)
    return copy

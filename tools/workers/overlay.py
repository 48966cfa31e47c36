"""Keep copies of the user's files in a scratch folder, to take the writes meant for them.

This is copy-on-write: a file is copied when it is first written to, and later reads see the copy.
`write_guard` decides which paths come here.
"""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from pathlib import Path

_ELSEWHERE = "elsewhere"
# The real functions are kept here, since `write_guard` replaces those in `os`.
_mkdir = os.mkdir
_listdir = os.listdir


class Overlay:
    """The copies. That of `/a/b` is `scratch/elsewhere/a/b`, and it hides the original."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._root = scratch / _ELSEWHERE

    @property
    def is_in_use(self) -> bool:
        """Whether anything has been copied yet."""
        return os.path.lexists(self._root)

    def _copy_of(self, real: Path) -> Path:
        return self._root.joinpath(*real.parts[1:])

    def detach(self, path: Path) -> None:
        """Replace each link that leads out of the scratch folder on the way to `path`.

        A linked file is copied. A linked folder becomes a real one, which links to each item.
        """
        path = Path(os.path.abspath(path))
        for part in [*reversed(path.parents), path]:
            if not part.is_relative_to(self._scratch) or not os.path.islink(part):
                continue
            target = Path(os.path.realpath(part))
            if target.is_relative_to(self._scratch):
                continue
            part.unlink()
            if target.is_dir():
                _mkdir(part)
                _link_items(part, target)
            elif target.is_file():
                shutil.copyfile(target, part)

    def for_writing(self, real: Path) -> Path:
        """Return the copy of a file. A new copy starts with the original's content."""
        copy = self._copy_of(real)
        self.detach(copy)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if not copy.exists() and real.is_file():
            shutil.copyfile(real, copy)
        return copy

    def make_folder(self, real: Path) -> None:
        """Create the copy of a folder."""
        copy = self._copy_of(real)
        self.detach(copy)
        copy.mkdir(parents=True, exist_ok=True)

    def for_reading(self, real: Path) -> Path | None:
        """Return the copy of a file or a folder, or None if it has none."""
        copy = self._copy_of(real)
        is_a_copy = os.path.lexists(copy) and Path(os.path.realpath(copy)) == copy
        return copy if is_a_copy and not real.is_relative_to(self._scratch) else None

    def for_listing(self, real: Path) -> Path | None:
        """Return the copy of a folder, with the original's other items linked into it."""
        copy = self.for_reading(real)
        if copy:
            with suppress(OSError):  # The folder may be new.
                _link_items(copy, real)
        return copy


def _link_items(folder: Path, original: Path) -> None:
    for name in _listdir(original):
        if not os.path.lexists(folder / name):
            (folder / name).symlink_to(original / name)

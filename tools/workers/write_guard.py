"""Keep what a notebook writes inside its scratch folder, and note which files it wrote.

`WriteGuard` replaces `open`, `os.mkdir` and `torch.save`, so that they write to copies (see
`overlay`). An audit hook refuses any other change outside the scratch folder. None of this can be
undone, so it is only for a process of our own.
"""

from __future__ import annotations

import builtins
import errno
import functools
import io
import os
import sys
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from connectx.tools.workers.import_hooks import after_import
from connectx.tools.workers.overlay import Overlay

_WRITE_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
# Audit events that change a file, and which of their arguments are its paths.
_PATH_ARGUMENTS = {
    "os.remove": (0,),
    "os.rmdir": (0,),
    "os.rename": (0, 1),
    "os.truncate": (0,),
    "os.link": (1,),
    "os.symlink": (1,),
    "shutil.rmtree": (0,),
}
_CACHES = {".cache", "Caches", "__pycache__", ".matplotlib", "matplotlib"}


def _is_a_path(value: Any) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def _real_path(path: Any) -> Path:
    return Path(os.path.realpath(os.fsdecode(path)))


def _redirected(function: Any, copy_of: Callable[[Path], Path | None]) -> Any:
    """Wrap `function`, so that it gets the copy of its path wherever there is one."""

    def redirected(path: Any = ".", **options: Any) -> Any:
        is_a_plain_path = _is_a_path(path) and options.get("dir_fd") is None
        follows_links = options.get("follow_symlinks", True)
        copy = copy_of(_real_path(path)) if is_a_plain_path and follows_links else None
        return function(copy or path, **options)

    return redirected


class WriteGuard:
    """Redirects writes outside `scratch` to copies inside it, and refuses deletions there."""

    def __init__(self, scratch: Path) -> None:
        self._overlay = Overlay(scratch)
        self._allowed = [scratch, Path(tempfile.gettempdir()).resolve(), Path("/dev")]
        for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
            if cache := os.environ.get(variable):
                self._allowed.append(Path(cache).resolve())
        self._shows_the_overlay = False
        self._open_files: weakref.WeakSet[Any] = weakref.WeakSet()
        self._written: list[Path] = []
        self._real_open = builtins.open
        self._real_mkdir = os.mkdir
        vars(builtins)["open"] = vars(io)["open"] = self._open
        vars(os)["mkdir"] = self._mkdir
        sys.addaudithook(self._audit)
        after_import("torch.serialization", self._guard_torch)
        if self._overlay.is_in_use:  # By an earlier process.
            self._show_the_overlay()

    def take_written(self) -> list[Path]:
        """Return the files that were opened for writing since the last call, in order."""
        for file in list(self._open_files):
            with suppress(OSError, ValueError):  # A file that was never closed still counts.
                file.flush()
        written = self._written
        self._written = []
        return written

    def _guard_torch(self, serialization: Any) -> None:
        """Redirect `torch.save`, which opens its file from C++, where no hook sees it."""
        real_save = serialization.save

        @functools.wraps(real_save)
        def save(obj: Any, f: Any, *arguments: Any, **options: Any) -> None:
            real_save(obj, self._destination(f), *arguments, **options)

        serialization.save = save

    def _is_allowed(self, path: Path) -> bool:
        is_a_cache = bool(_CACHES.intersection(path.parts))
        return is_a_cache or any(path.is_relative_to(folder) for folder in self._allowed)

    def _destination(self, file: Any) -> Any:
        """Return where a write to `file` goes."""
        if not _is_a_path(file):
            return file
        self._overlay.detach(Path(os.fsdecode(file)))
        real = _real_path(file)
        if self._is_allowed(real):
            return file
        copy = self._overlay.for_writing(real)
        self._show_the_overlay()
        return copy

    def _show_the_overlay(self) -> None:
        """Make `exists`, `glob` and the like find the copies too, from now on."""
        if self._shows_the_overlay:
            return
        self._shows_the_overlay = True
        os.stat = _redirected(os.stat, self._overlay.for_reading)
        os.listdir = _redirected(os.listdir, self._overlay.for_listing)
        os.scandir = _redirected(os.scandir, self._overlay.for_listing)

    def _open(self, file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        if not set(mode) & set("wax+"):
            if self._shows_the_overlay and _is_a_path(file):
                file = self._overlay.for_reading(_real_path(file)) or file
            return self._real_open(file, mode, *arguments, **options)
        opened = self._real_open(self._destination(file), mode, *arguments, **options)
        self._open_files.add(opened)
        return opened

    def _mkdir(self, path: Any, *arguments: Any, **options: Any) -> None:
        self._overlay.detach(Path(os.fsdecode(path)).parent)
        if self._is_allowed(_real_path(path)):
            self._real_mkdir(path, *arguments, **options)
        elif os.path.exists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path)
        else:
            self._overlay.make_folder(_real_path(path))
            self._show_the_overlay()

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Note each change to a file, and refuse one outside the allowed folders."""
        if event == "open" and arguments[2] & _WRITE_FLAGS and not isinstance(arguments[0], int):
            path = Path(os.fsdecode(arguments[0]))
            self._overlay.detach(path)
            self._require_allowed(path.resolve())
            self._written.append(Path(os.path.abspath(path)))
        for index in _PATH_ARGUMENTS.get(event, ()):
            if not isinstance(arguments[index], int):
                path = Path(os.path.abspath(os.fsdecode(arguments[index])))
                self._overlay.detach(path.parent)
                self._require_allowed(path.parent.resolve() / path.name)
                self._written.append(path)

    def _require_allowed(self, path: Path) -> None:
        if not self._is_allowed(path):
            raise PermissionError(f"a build never changes files of yours, such as {path}")

"""Keeps what a notebook writes inside its scratch folder, and notes which files it wrote.

It replaces `open` and others for good, so it is only for a process of our own.
"""

from __future__ import annotations

import builtins
import functools
import io
import os
import shutil
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

from connectx.tools.workers.import_hooks import after_import

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
# Audit events that change a file, and which of their arguments are its paths.
_CHANGES = {
    "os.remove": (0,),
    "os.rmdir": (0,),
    "os.rename": (0, 1),
    "os.truncate": (0,),
    "os.link": (1,),
    "os.symlink": (1,),
    "shutil.rmtree": (0,),
}
_ELSEWHERE = "elsewhere"
_CACHES = {".cache", "Caches", "__pycache__", ".matplotlib", "matplotlib"}


class WriteGuard:
    """A write elsewhere goes to a copy in the scratch folder. A deletion elsewhere is refused."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._allowed = [scratch, Path(tempfile.gettempdir()).resolve(), Path("/dev")]
        for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
            if cache := os.environ.get(variable):
                self._allowed.append(Path(cache).resolve())
        self._has_copies = (scratch / _ELSEWHERE).exists()  # From an earlier process.
        self._open_files: weakref.WeakSet[Any] = weakref.WeakSet()
        self._written: list[Path] = []
        self._real_open = builtins.open
        self._real_mkdir = os.mkdir
        vars(builtins)["open"] = vars(io)["open"] = self._open
        vars(os)["mkdir"] = self._mkdir
        sys.addaudithook(self._audit)
        after_import("torch.serialization", self._guard_torch)

    def take_written(self) -> list[Path]:
        """The files that were opened for writing since the last call, in order."""
        for file in list(self._open_files):
            with suppress(OSError, ValueError):  # A file that was never closed still counts.
                file.flush()
        written, self._written = self._written, []
        return written

    def _guard_torch(self, serialization: Any) -> None:
        """`torch.save` opens its file from C++, where nothing else sees it."""
        real_save = serialization.save

        @functools.wraps(real_save)
        def save(obj: Any, f: Any, *arguments: Any, **options: Any) -> None:
            real_save(obj, self._destination(f), *arguments, **options)

        serialization.save = save

    def _is_allowed(self, path: Path) -> bool:
        is_a_cache = bool(_CACHES.intersection(path.parts))
        return is_a_cache or any(path.is_relative_to(folder) for folder in self._allowed)

    def _copy_of(self, real: Path) -> Path:
        return self._scratch.joinpath(_ELSEWHERE, *real.parts[1:])

    def _detach(self, path: Path) -> None:
        """Replace each link on the way to a path in the scratch folder by something of our own.

        A linked file is copied. A linked folder becomes a real one, which links to each item.
        """
        path = Path(os.path.abspath(path))
        if not path.is_relative_to(self._scratch):
            return
        for part in [*reversed(path.parents), path]:
            if not part.is_relative_to(self._scratch) or not part.is_symlink():
                continue
            target = part.resolve()
            if target.is_relative_to(self._scratch):
                continue
            part.unlink()
            if target.is_dir():
                self._real_mkdir(part)
                for item in target.iterdir():
                    (part / item.name).symlink_to(item)
            elif target.is_file():
                shutil.copyfile(target, part)

    def _destination(self, file: Any) -> Any:
        """Where a write to `file` goes."""
        if not isinstance(file, str | bytes | os.PathLike):
            return file
        path = Path(os.fsdecode(file))
        self._detach(path)
        real = path.resolve()
        if self._is_allowed(real):
            return file
        copy = self._copy_of(real)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if real.is_file() and not copy.exists():
            shutil.copyfile(real, copy)
        self._has_copies = True
        return copy

    def _open(self, file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        if not set(mode) & set("wax+"):
            if self._has_copies and isinstance(file, str | os.PathLike):
                copy = self._copy_of(Path(file).resolve())
                file = copy if copy.is_file() else file
            return self._real_open(file, mode, *arguments, **options)
        opened = self._real_open(self._destination(file), mode, *arguments, **options)
        self._open_files.add(opened)
        return opened

    def _mkdir(self, path: Any, *arguments: Any, **options: Any) -> None:
        self._detach(Path(os.fsdecode(path)).parent)
        real = Path(os.fsdecode(path)).resolve()
        if self._is_allowed(real) or real.exists():
            self._real_mkdir(path, *arguments, **options)
        else:
            self._copy_of(real).mkdir(parents=True, exist_ok=True)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and arguments[2] & _WRITING and not isinstance(arguments[0], int):
            path = Path(os.fsdecode(arguments[0]))
            self._detach(path)
            self._require_allowed(path.resolve())
            self._written.append(Path(os.path.abspath(path)))
        for index in _CHANGES.get(event, ()):
            if not isinstance(arguments[index], int):
                path = Path(os.path.abspath(os.fsdecode(arguments[index])))
                self._detach(path.parent)
                self._require_allowed(path.parent.resolve() / path.name)
                self._written.append(path)

    def _require_allowed(self, path: Path) -> None:
        if not self._is_allowed(path):
            raise PermissionError(f"a build never changes files of yours, such as {path}")

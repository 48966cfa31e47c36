"""Makes installed packages seem missing to the code that runs inside `with`."""

from __future__ import annotations

import sys
from collections.abc import Collection
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


class HiddenPackages:
    """A package of the same name in `folder` can still be imported.

    Those that are `broken` can be found, but raise ImportError, as numba does on the runner.
    """

    def __init__(self, folder: str, absent: Collection[str], broken: Collection[str] = ()) -> None:
        self._folder = folder
        self._broken = broken
        self._names = {*absent, *broken}
        self._other_side: dict[str, ModuleType] = {}

    def _swap_modules(self) -> None:
        prefixes = tuple(self._names)
        alike = [name for name in list(sys.modules) if name.startswith(prefixes)]
        names = [name for name in alike if name.partition(".")[0] in self._names]
        taken = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(self._other_side)
        self._other_side = taken

    def __enter__(self) -> None:
        self._swap_modules()
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self._swap_modules()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self._names:
            return None
        if own := PathFinder.find_spec(name, [self._folder]):
            return own
        if name not in self._broken:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        loader: Any = self
        return ModuleSpec(name, loader)

    def create_module(self, spec: ModuleSpec) -> None:
        raise broken_numba(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """Never reached, but a loader must have it."""


def broken_numba(name: str) -> ImportError:
    """The error that the runner gives."""
    return ImportError("Numba needs NumPy 2.0 or less", name=name)

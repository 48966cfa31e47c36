"""Make installed packages seem missing, as they are on Kaggle's runner."""

from __future__ import annotations

import sys
from collections.abc import Collection
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


class HiddenPackages:
    """An import finder that hides packages from the code inside `with`.

    Those that are `absent` cannot be found. Those that are `broken` can, but raise ImportError, as
    numba does on the runner. A package of the same name in `folder` can still be imported.
    """

    def __init__(self, folder: str, absent: Collection[str], broken: Collection[str] = ()) -> None:
        self._folder = folder
        self._broken = broken
        self._names = {*absent, *broken}
        self._swapped_out: dict[str, ModuleType] = {}

    def _swap_modules(self) -> None:
        """Swap the modules of these names between the inside and the outside."""
        prefixes = tuple(self._names)
        similar = [name for name in list(sys.modules) if name.startswith(prefixes)]
        names = [name for name in similar if name.partition(".")[0] in self._names]
        taken = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(self._swapped_out)
        self._swapped_out = taken

    def __enter__(self) -> None:
        self._swap_modules()
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self._swap_modules()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Tell Python's import system what to do for a hidden package."""
        if name not in self._names:
            return None
        if users_own := PathFinder.find_spec(name, [self._folder]):
            return users_own
        if name not in self._broken:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        loader: Any = self
        return ModuleSpec(name, loader)

    def create_module(self, spec: ModuleSpec) -> None:
        """Fail to import a broken package."""
        raise numba_import_error(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """Do nothing. This is never reached, but a loader must have it."""


def numba_import_error(name: str) -> ImportError:
    """Return the error that importing numba raises on the runner."""
    return ImportError("Numba needs NumPy 2.0 or less", name=name)

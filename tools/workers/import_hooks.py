"""Run a function as soon as a module has been imported.

This lets us patch a slow library, such as torch, only if the user's code imports it. The hook stays
for good, so it is only for processes of our own.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


class _Hook:
    """An import finder that leaves loading to Python, and then calls `action`."""

    def __init__(self, name: str, action: Callable[[Any], None]) -> None:
        self._name = name
        self._action = action

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == self._name else None
        if spec is None:
            return None
        loader: Any = spec.loader
        run_module = loader.exec_module

        def exec_module(module: Any) -> None:
            run_module(module)
            self._action(module)

        loader.exec_module = exec_module
        return spec


def after_import(name: str, action: Callable[[Any], None]) -> None:
    """Call `action` with the module, before any other code gets it.

    The module must not have been imported yet.
    """
    sys.meta_path.insert(0, _Hook(name, action))

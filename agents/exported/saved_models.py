"""Lets `PPO.load(path)` and its like work in a built file, where Stable-Baselines3 is missing.

The build puts a model's exported form at the place of its file, so any path to it still holds.
"""

from __future__ import annotations

import os
import random
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from connectx.agents.restore_function import thaw

EXPORTED_MARK = b"connectx exported model\n"


class Absent:
    """Takes the place of something that only training needs, and fails if it is used."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._name = arguments[0] if arguments and isinstance(arguments[0], str) else "it"

    def __getattr__(self, attribute: str) -> NoReturn:
        name = vars(self).get("_name")
        raise AttributeError(f"{name} is not on Kaggle's runner, so `{attribute}` cannot be used")

    @staticmethod
    def load(path: Any, *arguments: Any, **options: Any) -> Any:
        """The exported model in the file, as the library's own `load` would have given it."""
        name = os.fspath(path)
        with open(name if os.path.isfile(name) else f"{name}.zip", "rb") as file:
            content = file.read()
        if not content.startswith(EXPORTED_MARK):
            raise ValueError(f"{name} was never loaded while building, so it was not exported")
        model = thaw([], content.removeprefix(EXPORTED_MARK).decode())
        if getattr(model, "seed", None) is not None:  # The library seeds them as it loads.
            random.seed(model.seed)
            np.random.seed(model.seed)
        return model


def baselines_module(name: str) -> ModuleType:
    """A module of Stable-Baselines3's, in which every class can do nothing but `load`."""

    def member(attribute: str) -> type[Absent]:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return Absent

    module = ModuleType(name)
    vars(module).update(__path__=[], __getattr__=member)
    return module

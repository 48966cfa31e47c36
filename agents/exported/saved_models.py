"""Let `PPO.load(path)` and its like work in a built file, where Stable-Baselines3 is missing.

There, importing the library gives a `baselines_module`, in which every class is `Absent`. Its
`load` reads the model's exported form, which `build` has put at the place of the model's file.
"""

from __future__ import annotations

import os
import random
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from connectx.agents.restore_function import restore

EXPORTED_MARK = b"connectx exported model\n"


class Absent:
    """A stand-in for something that only training needs. It fails if it is used."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._name = "it"
        if arguments and isinstance(arguments[0], str):
            self._name = arguments[0]

    def __getattr__(self, attribute: str) -> NoReturn:
        name = vars(self).get("_name")
        raise AttributeError(f"{name} is not on Kaggle's runner, so `{attribute}` cannot be used")

    @staticmethod
    def load(path: Any, *arguments: Any, **options: Any) -> Any:
        """Return the exported model in a file. Raise ValueError if `build` did not export it."""
        name = os.fspath(path)
        file_name = name if os.path.isfile(name) else f"{name}.zip"
        with open(file_name, "rb") as file:
            content = file.read()
        if not content.startswith(EXPORTED_MARK):
            raise ValueError(f"{name} was never loaded while building, so it was not exported")
        model = restore([], content.removeprefix(EXPORTED_MARK).decode())
        if getattr(model, "seed", None) is not None:  # The library seeds them as it loads.
            random.seed(model.seed)
            np.random.seed(model.seed)
        return model


def baselines_module(name: str) -> ModuleType:
    """Return a stand-in for one of the library's modules, whose classes can only `load`."""

    def member(attribute: str) -> type[Absent]:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return Absent

    module = ModuleType(name)
    vars(module).update(__path__=[], __getattr__=member)
    return module

"""A seat as the ladder's runner has it: Kaggle's own loader, two CPUs, no numba, no connectx.

All that this module needs is imported before connectx is hidden.
"""

from __future__ import annotations

import os
import random
import sys
import time
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from typing import Any

from connectx.tools.packaging.sitting import Reply, arguments, observed
from connectx.tools.packaging.watched import serve
from connectx.tools.runner import facts
from connectx.tools.runner.referee import kaggle, leave_out_other_games
from connectx.tools.runner.room import Relocation
from connectx.tools.runner.rule import call_agent
from connectx.tools.sources.project import is_library_file


class _Blocker:
    """Makes packages missing or broken, unless the submission brings its own."""

    def __init__(self, folder: str, broken: tuple[str, ...], absent: tuple[str, ...]) -> None:
        self._folder, self._broken, self._names = folder, broken, broken + absent
        for name in list(sys.modules):
            if name.partition(".")[0] in self._names:
                del sys.modules[name]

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
        raise ImportError("Numba needs NumPy 2.0 or less", name=spec.name)

    def exec_module(self, module: Any) -> None:
        """Never reached."""


def _describe_callable(name: str, value: Any) -> Reply:
    code = getattr(value, "__code__", None)
    return {
        "name": name,
        "line": getattr(code, "co_firstlineno", None),
        "file": getattr(code, "co_filename", None),
        "arguments": getattr(code, "co_argcount", None),
        "uses": list(getattr(code, "co_names", ())),
        "identity": id(value),
    }


class RunnerSeat:
    def __init__(self, path: str, *, numba: bool, hidden: tuple[str, ...]) -> None:
        with suppress(AttributeError, OSError):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: facts.CPUS])
        leave_out_other_games()
        self._path, self._loader, folder = path, kaggle().agent, os.path.dirname(path)
        self._relocate, self._loaded = Relocation(folder), list[Reply]()
        self._agent: Any = None
        vars(self._loader)["exec"] = self._watched_exec
        self._serve_the_ladders_path(folder)
        sys.path[:] = list(filter(is_library_file, sys.path))
        sys.meta_path.insert(
            0, _Blocker(folder, () if numba else facts.BROKEN, facts.ABSENT + hidden)
        )
        sys.dont_write_bytecode = True
        random.seed(0)

    def _serve_the_ladders_path(self, folder: str) -> None:
        get_code = SourceFileLoader.get_code

        def relocated(loader: SourceFileLoader, name: str) -> Any:
            code = get_code(loader, name)
            return (
                self._relocate(code) if os.path.realpath(loader.path).startswith(folder) else code
            )

        SourceFileLoader.get_code = relocated  # type: ignore[assignment,method-assign]

    def _watched_exec(self, code: Any, scope: dict[str, Any]) -> None:
        """Kaggle's loader runs the file through this, which shows what the file defined."""
        started = time.perf_counter()
        exec(self._relocate(code), scope)
        callables = [_describe_callable(k, value) for k, value in scope.items() if callable(value)]
        self._loaded.append({"seconds": time.perf_counter() - started, "callables": callables})

    def new_game(self) -> Reply:
        """The file is loaded inside its first move."""
        self._agent = self._loader.build_agent(self._path, {}, "connectx")[0]
        return {}

    def load(self, seed: int) -> Reply:
        """Now, so that what it draws at random while loading does not shift its first move."""

        def load() -> None:
            source = self._loader.read_file(self._path)
            self._agent = partial(
                call_agent, self._loader.get_last_callable(source, path=self._path)
            )

        return observed(load, seed)

    def move(self, obs: dict[str, Any], config: dict[str, Any], seed: int | None) -> Reply:
        given = arguments(obs, {**config, "__raw_path__": self._path})
        reply = observed(partial(self._agent, *given), seed)
        loaded, self._loaded = self._loaded, []
        reply["paths"] = [
            path
            for name, module in list(sys.modules.items())
            if name.endswith(".connectx.agents.kernels.accelerator")
            for path in module.paths_taken().values()
        ]
        return reply | {"loaded": loaded}


if __name__ == "__main__":
    serve(RunnerSeat)

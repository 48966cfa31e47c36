"""An agent as it plays at home, from its own files or from memory. `build` compares with this."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from connectx.agents.kernels import accelerator
from connectx.agents.players.player import Player
from connectx.agents.rules.board import Board
from connectx.agents.standins import baselines
from connectx.tools.packaging.library import kernels_of
from connectx.tools.packaging.sitting import Reply, arguments, count_clock_reads, observed
from connectx.tools.packaging.watched import serve
from connectx.tools.runner.referee import kaggle, leave_out_other_games
from connectx.tools.runner.room import Relocation, Room
from connectx.tools.runner.rule import call_as_meant, meant_agent
from connectx.tools.sources.freeze import Frozen, freeze
from connectx.tools.sources.networks import as_numpy
from connectx.tools.sources.project import Project, is_library_file


class _WithModels:
    """Is unpickled as the agent, with the models that it loads as it plays at hand."""

    def __init__(self, agent: Any, models: dict[str, Any]) -> None:
        self._agent, self._models = agent, models

    def __reduce__(self) -> tuple[Any, ...]:
        return baselines.with_models, (self._agent, self._models)


def _ready_players() -> set[int]:
    """Each agent's module makes one as it is imported, whether or not anything plays it."""
    modules = (
        module for name, module in list(sys.modules.items()) if name.startswith("connectx.agents.")
    )
    return {id(getattr(vars(module).get("agent"), "player", None)) for module in modules}


class InMemory:
    """A function in this process. It cannot be loaded afresh between games."""

    def __init__(self, agent: Callable[..., Any] | None) -> None:
        self._agent, self._models = agent, dict[str, Any]()
        self._path: dict[str, str] = {}
        accelerator.requested.clear()

    @property
    def has_loaded_models(self) -> bool:
        return bool(self._models)

    def _inside(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def load(self, seed: int) -> Reply:
        return {}

    @contextmanager
    def _noting_models(self) -> Iterator[None]:
        home = sys.modules.get("stable_baselines3.common.base_class")
        if home is None:
            yield
            return
        load = home.BaseAlgorithm.load.__func__

        def noted(kind: Any, path: Any, *args: Any, **options: Any) -> Any:
            model = self._models[baselines.model_name(path)] = load(kind, path, *args, **options)
            return model

        home.BaseAlgorithm.load = classmethod(noted)
        try:
            yield
        finally:
            home.BaseAlgorithm.load = classmethod(load)

    def move(self, obs: dict[str, Any], config: dict[str, Any], seed: int | None) -> Reply:
        with self._inside(), self._noting_models():
            given = arguments(obs, config | self._path)
            return observed(partial(call_as_meant, self._agent, *given), seed)

    def findings(self, board: Board) -> Reply:
        """The kernels that it has asked for on `board`."""
        return {"kernels": [v.name for v in accelerator.requested if v.board == board]}

    def frozen(self, numpy: bool) -> dict[str, Frozen]:
        with self._inside():
            value = (
                _WithModels(self._agent, self._models) if numpy and self._models else self._agent
            )
            return {"frozen": freeze(value, as_numpy) if numpy else freeze(value)}


class FromFiles(InMemory):
    """A project, imported as Python would, in a process of its own."""

    def __init__(self, project: Project, working_folder: Path) -> None:
        super().__init__(None)
        leave_out_other_games()
        if any(found.name.startswith("kaggle_environments") for _, found in project.outside):
            kaggle()
        if any(
            found.name.startswith(("stable_baselines3", "sb3_contrib"))
            for _, found in project.outside
        ):
            observed(partial(__import__, "stable_baselines3"))
        count_clock_reads()
        sys.dont_write_bytecode = True
        self._project, self._working, self._found = project, str(working_folder), dict[str, Path]()
        self._path = {"__raw_path__": str(project.path)}

    def _inside(self) -> AbstractContextManager[Any]:
        return self._room

    def _note_modules(self) -> None:
        """Those that no import statement shows, such as a class that a pickle names."""
        for name, module in list(sys.modules.items()):
            file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
            if (
                isinstance(file, str)
                and name != "__main__"
                and os.path.isfile(file)
                and not is_library_file(file)
            ):
                self._found[name] = Path(os.path.abspath(file))
                del sys.modules[name]

    def load(self, seed: int) -> Reply:
        self._note_modules()
        project = self._project
        project.add(found=self._found)
        modules = {
            name: (str(module.path), module.source) for name, module in project.modules.items()
        }
        folders = [str(folder) for folder in dict.fromkeys([*project.folders, project.root])]
        self._room = Room(modules, Relocation(self._working), folders, self._working)

        def load() -> None:
            self._agent = meant_agent(self._room.run_as_main(project.main), project.function)

        with self._room:
            return observed(load, seed)

    def findings(self, board: Board) -> Reply:
        with self._room:
            self._note_modules()
        players = [
            item
            for item in gc.get_objects()
            if issubclass(type(item), Player) and id(item) not in _ready_players()
        ]
        kernels = super().findings(board)["kernels"] + kernels_of(players, board)
        return {"kernels": kernels, "modules": self._found}


if __name__ == "__main__":
    serve(FromFiles)

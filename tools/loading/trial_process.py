"""Runs a program in a process of our own as its author would, and notes all that it uses."""

from __future__ import annotations

import gc
import os
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from connectx.agents.exported.graph import Graph
from connectx.agents.kernels import accelerator
from connectx.agents.players.player import Player
from connectx.agents.rules.board import Board
from connectx.tools.exporting.saved_models import SavedModelWatcher
from connectx.tools.loading.agent import Program
from connectx.tools.loading.entry import Choice, EntryRule, choose_entry
from connectx.tools.loading.installing import import_slow_libraries, install
from connectx.tools.loading.kernels import kernels_of
from connectx.tools.loading.serialize_function import Frozen
from connectx.tools.loading.snapshot import take_snapshot
from connectx.tools.runner.program import LoadedProgram
from connectx.tools.runner.specification import BASELINES
from connectx.tools.storage.library_files import is_library_file
from connectx.tools.workers.file_access import start_recording
from connectx.tools.workers.monitoring import as_kaggle_passes, count_clock_reads, observe
from connectx.tools.workers.replies import Reply
from connectx.tools.workers.write_guard import WriteGuard


@dataclass(frozen=True)
class FirstLoad:
    reply: Reply
    choice: Choice | None  # None if the file failed to load.
    needs_snapshot: bool = False  # It has made things with libraries that the runner lacks.


@dataclass(frozen=True)
class Discoveries:
    modules: dict[str, Path]  # The user's own that no import statement shows.
    kernels: tuple[str, ...]


class TrialProcess:
    def __init__(self, program: Program, scratch: Path | None) -> None:
        if scratch:
            WriteGuard(scratch)
        import_slow_libraries(program)
        self._program = program
        self._installation = install(program, self)
        self._loaded: LoadedProgram | None = None
        self._modules: dict[str, Path] = {}
        self._models = SavedModelWatcher()
        sys.dont_write_bytecode = True
        count_clock_reads()
        start_recording()

    def first_load(self, rule: EntryRule) -> FirstLoad:
        """Load the program, and choose its entry."""
        installation = self._installation
        reply = self.load(0)
        if self._loaded is None:
            return FirstLoad(reply, None)
        source = installation.modules[installation.layout.main][1] or ""
        with self._loaded.scope:
            choice = choose_entry(self._loaded.namespace, source, rule)
        installation.layout = installation.layout._replace(function=choice.function)
        self._loaded.function_name = choice.function
        has_exported = any(type(item) is Graph for item in gc.get_objects())
        has_baselines = any(name in sys.modules for name in BASELINES)
        return FirstLoad(reply, choice, has_exported or has_baselines)

    def load(self, seed: int) -> Reply:
        def load() -> None:
            self._loaded = LoadedProgram(self._installation)

        self._forget_modules()
        self._loaded = None
        return observe(load, seed)

    def move(self, obs: dict[str, Any], config: dict[str, Any], seed: int | None) -> Reply:
        assert self._loaded
        arguments = as_kaggle_passes(obs, {**config, "__raw_path__": ""})
        return observe(partial(self._loaded.answer, *arguments), seed)

    def snapshot(self) -> Frozen:
        assert self._loaded
        with self._loaded.scope:
            return take_snapshot(self._loaded.function)

    def discoveries(self, board: Board) -> Discoveries:
        if self._loaded:
            with self._loaded.scope:
                self._forget_modules()
        requested = [variant.name for variant in accelerator.requested if variant.board == board]
        kernels = {*requested, *kernels_of(_players_made(), board)}
        return Discoveries(self._modules, tuple(sorted(kernels)))

    def saved_models(self) -> dict[Path, bytes]:
        """The exported form of each of Stable-Baselines3's files that it has loaded."""
        return self._models.exported()

    def _forget_modules(self) -> None:
        """Note the user's modules that were imported, and let the next load import them anew."""
        for name, module in list(sys.modules.items()):
            file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
            if name == "__main__" or not isinstance(file, str) or not os.path.isfile(file):
                continue
            if not is_library_file(file):
                self._modules[name] = Path(os.path.abspath(file))
                del sys.modules[name]


def _players_made() -> list[Player]:
    """All in this process, but for the ready one that each agent's module makes on import."""
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("connectx.agents.")]
    ready = {id(getattr(vars(module).get("agent"), "player", None)) for module in modules}
    players = (item for item in gc.get_objects() if issubclass(type(item), Player))
    return [player for player in players if id(player) not in ready]

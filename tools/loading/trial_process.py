"""Run a program in a child process as its author would, and note all that it uses.

This is the child's side of a trial, and `trial_worker` is the parent's. Before it loads the
program, `TrialProcess` starts to record the files that are read, the saved models that are loaded,
the players that are made, and what numba compiles.
"""

from __future__ import annotations

import gc
import os
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from connectx.agents.exported.graph import Graph
from connectx.agents.native import loader
from connectx.agents.rules.board import Board
from connectx.tools.engines.engine import Engine
from connectx.tools.engines.recorder import JitRecorder
from connectx.tools.exporting.saved_models import SavedModelWatcher
from connectx.tools.loading.agent import Program
from connectx.tools.loading.entry import Choice, EntryRule, choose_entry
from connectx.tools.loading.installing import import_slow_libraries, install
from connectx.tools.loading.kernel_discovery import PlayerRecorder
from connectx.tools.loading.native_sources import NativeUse
from connectx.tools.loading.serialize_function import Snapshot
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
    """The result of loading a program for the first time."""

    reply: Reply
    choice: Choice | None  # None if the file failed to load.
    needs_snapshot: bool = False  # It has made things with libraries that the runner lacks.


@dataclass(frozen=True)
class Discoveries:
    """What running a program showed, and reading its code could not."""

    modules: dict[str, Path]  # The user's own that no import statement shows.
    kernels: tuple[str, ...]


class TrialProcess:
    """One program under trial. With `scratch`, all that it writes lands in that folder."""

    def __init__(self, program: Program, scratch: Path | None) -> None:
        if scratch:
            WriteGuard(scratch)
        import_slow_libraries(program)
        self._installation = install(program, self)
        self._loaded: LoadedProgram | None = None
        self._modules: dict[str, Path] = {}
        self._models = SavedModelWatcher()
        self._players = PlayerRecorder()
        self._jit = JitRecorder()
        sys.dont_write_bytecode = True
        count_clock_reads()
        start_recording()

    def first_load(self, rule: EntryRule) -> FirstLoad:
        """Load the program, and choose its entry."""
        installation = self._installation
        reply = self.load(0)
        if self._loaded is None:
            return FirstLoad(reply, None)
        _, source = installation.modules[installation.layout.main]
        with self._loaded.scope:
            choice = choose_entry(self._loaded.namespace, source or "", rule)
        installation.layout = installation.layout._replace(function=choice.function)
        self._loaded.function_name = choice.function
        # A network that it exports as it loads must be shipped already exported.
        has_exported = any(type(item) is Graph for item in gc.get_objects())
        has_baselines = any(name in sys.modules for name in BASELINES)
        return FirstLoad(reply, choice, has_exported or has_baselines)

    def load(self, seed: int) -> Reply:
        """Load the program afresh, with the global random generators seeded."""

        def load() -> None:
            self._loaded = LoadedProgram(self._installation)

        self._forget_modules()
        self._loaded = None
        return observe(load, seed)

    def move(self, obs: dict[str, Any], config: dict[str, Any], seed: int | None) -> Reply:
        """Ask the loaded program for a move."""
        assert self._loaded
        arguments = as_kaggle_passes(obs, {**config, "__raw_path__": ""})
        return observe(partial(self._loaded.answer, *arguments), seed)

    def snapshot(self) -> Snapshot:
        """Return a snapshot of the loaded program's entry."""
        assert self._loaded
        with self._loaded.scope:
            return take_snapshot(self._loaded.function)

    def discoveries(self, board: Board) -> Discoveries:
        """Return the modules that it has imported, and the kernels of its players."""
        # Inside the program's scope, a player's `model` path starts from its working folder.
        with self._loaded.scope if self._loaded else nullcontext():
            kernels = set(self._players.kernels(board))
            if self._loaded:
                self._forget_modules()
        return Discoveries(self._modules, tuple(sorted(kernels)))

    def has_uncalled_jit_functions(self) -> bool:
        """Return whether it has an `@njit` function that numba has not compiled yet."""
        return bool(self._jit.never_compiled())

    def engine(self) -> Engine | None:
        """Return the machine code of its `@njit` functions, or None if it has none."""
        if not self._jit.compiled and not self._jit.never_compiled():
            return None
        from connectx.tools.engines.compiler import compile_engine  # It imports numba.

        try:
            return compile_engine(self._jit)
        except Exception as error:
            return Engine(error=f"{type(error).__name__}: {error}".partition("\n")[0])

    def native_use(self) -> NativeUse:
        """Return what it has given to `load_native`, whether or not that compiled."""
        return NativeUse(tuple(loader.requested.values()), tuple(sorted(loader.files_read)))

    def saved_models(self) -> dict[Path, bytes]:
        """Return the exported form of each Stable-Baselines3 file that it has loaded."""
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

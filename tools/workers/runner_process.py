"""A process like one of the runner's: Kaggle's own loader, two CPUs, no numba, no connectx."""

from __future__ import annotations

import builtins
import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from importlib import import_module
from importlib.machinery import SourceFileLoader
from types import ModuleType
from typing import Any

from connectx.tools.runner import specification
from connectx.tools.runner.calling_convention import call_as_kaggle
from connectx.tools.runner.import_scope import Relocation
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.storage.library_files import is_library_file
from connectx.tools.workers.file_access import start_recording
from connectx.tools.workers.hidden_packages import HiddenPackages, broken_numba
from connectx.tools.workers.monitoring import as_kaggle_passes, observe
from connectx.tools.workers.replies import Defined, FileLoad, Kernels, Reply

_BUNDLE_PREFIX = "_bundle_"


class Numba(Enum):
    """Who can import numba."""

    NOBODY = auto()  # As on the runner.
    OUR_KERNELS = auto()  # In place of machine code that this host cannot run.
    EVERYBODY = auto()


class RunnerProcess:
    def __init__(self, path: str, numba: Numba, imported_first: tuple[str, ...]) -> None:
        with suppress(AttributeError, OSError):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: specification.CPUS])
        self._path = path
        self._folder = os.path.dirname(path)
        self._relocate = Relocation(self._folder)
        self._agent: Any = None
        self._load: FileLoad | None = None
        self._loader = kaggle().agent
        vars(self._loader)["exec"] = self._watched_exec
        self._relocate_imported_modules()
        for name in imported_first:
            with suppress(ImportError):
                import_module(name)
        broken = specification.BROKEN if numba is Numba.NOBODY else ()
        self._hidden = HiddenPackages(self._folder, specification.ABSENT, broken)
        self._compiles_kernels = numba is Numba.OUR_KERNELS
        if self._compiles_kernels:
            _keep_numba_from_the_user()
        sys.path[:] = filter(is_library_file, sys.path)
        sys.dont_write_bytecode = True
        random.seed(0)
        start_recording()

    def _relocate_imported_modules(self) -> None:
        """The ladder's own path leads to the submission's folder, in its other modules too."""
        get_code = SourceFileLoader.get_code

        def relocated(loader: SourceFileLoader, name: str) -> Any:
            code = get_code(loader, name)
            is_submitted = os.path.realpath(loader.path).startswith(self._folder)
            return self._relocate(code) if is_submitted else code

        SourceFileLoader.get_code = relocated  # type: ignore[assignment,method-assign]

    def _watched_exec(self, code: Any, scope: dict[str, Any]) -> None:
        """Kaggle's loader runs the file through this, which shows what the file defined."""
        started = time.perf_counter()
        exec(self._relocate(code), scope)
        callables = [_defined(name, value) for name, value in scope.items() if callable(value)]
        self._load = FileLoad(time.perf_counter() - started, tuple(callables))

    def new_game(self) -> None:
        """The file will be loaded inside its first move, as on Kaggle."""
        if self._compiles_kernels:
            self.load(0)
        self._agent = self._loader.build_agent(self._path, {}, "connectx")[0]

    def load(self, seed: int) -> Reply:
        """Load now, so that what the file draws at random does not shift its first move."""

        def load() -> None:
            source = self._loader.read_file(self._path)
            function = self._loader.get_last_callable(source, path=self._path)
            self._agent = partial(call_as_kaggle, function)

        reply = self._observe(load, seed)
        if self._compiles_kernels:  # Machine code would be ready at once, so this is off the clock.
            with self._hidden:
                for accelerator in _bundled("kernels.accelerator"):
                    for variant in list(accelerator.requested):
                        accelerator.accelerator_of(variant).wait()
        return reply

    def move(self, obs: dict[str, Any], config: dict[str, Any], seed: int | None) -> Reply:
        arguments = as_kaggle_passes(obs, {**config, "__raw_path__": self._path})
        return self._observe(partial(self._agent, *arguments), seed)

    def _observe(self, action: Callable[[], Any], seed: int | None) -> Reply:
        self._load = None
        samples_before = _samples_drawn()
        with self._hidden:
            reply = observe(action, seed)
        inside = os.path.join(self._folder, "")
        return replace(
            reply,
            files_read=frozenset(path for path in reply.files_read if not path.startswith(inside)),
            load=self._load,
            kernels=_kernels(),
            notices=_notices(),
            sampled=_samples_drawn() > samples_before,
            uses_torch="torch" in sys.modules,
        )


def _keep_numba_from_the_user() -> None:
    real_import = builtins.__import__

    def guarded_import(name: str, *arguments: Any, **options: Any) -> Any:
        package = name.partition(".")[0]
        if package in specification.BROKEN:
            importer = sys._getframe(1).f_code.co_filename
            if not importer.startswith(("connectx/", "<")) and not is_library_file(importer):
                raise broken_numba(package)
        return real_import(name, *arguments, **options)

    builtins.__import__ = guarded_import


def _defined(name: str, value: Any) -> Defined:
    code = getattr(value, "__code__", None)
    return Defined(
        name=name,
        identity=id(value),
        file=getattr(code, "co_filename", None),
        line=getattr(code, "co_firstlineno", None),
        parameters=getattr(code, "co_argcount", None),
        uses=tuple(getattr(code, "co_names", ())),
    )


def _bundled(module: str) -> Iterator[ModuleType]:
    """The copies of one of our modules that built files have imported."""
    for prefix in [name for name in list(sys.modules) if name.startswith(_BUNDLE_PREFIX)]:
        if found := sys.modules.get(f"{prefix}.connectx.agents.{module}"):
            yield found


def _kernels() -> Kernels:
    paths: set[str] = set()
    setbacks: list[str] = []
    for accelerator in _bundled("kernels.accelerator"):
        paths.update(accelerator.paths_taken().values())
        # A file that an earlier release built does not list them.
        setbacks += getattr(accelerator, "setbacks", list)()
    return Kernels(frozenset(paths), tuple(setbacks))


def _notices() -> tuple[str, ...]:
    """What connectx's code has said, but for what `Kernels` already tells."""
    said: set[str] = set()
    for errors in _bundled("rules.errors"):
        said |= errors.said
    for accelerator in _bundled("kernels.accelerator"):
        said -= getattr(accelerator, "said_of_speed", set())
    return tuple(sorted(said))


def _samples_drawn() -> int:
    return sum(module.Policy.samples_drawn for module in _bundled("exported.policy"))

"""Play a submission in a process that imitates Kaggle's runner.

It uses Kaggle's own loader and two CPUs, and the submission can import neither numba nor connectx.
`RunnerProcess` lives in the child process, and `runner_worker` controls it from outside. After each
action, it also looks into a built file's private copy of connectx, to report how the kernels ran.
"""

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
from connectx.tools.workers.hidden_packages import HiddenPackages, numba_import_error
from connectx.tools.workers.monitoring import as_kaggle_passes, observe
from connectx.tools.workers.own_libraries import NATIVE, has_loaded_a_library, watch_libraries
from connectx.tools.workers.replies import DefinedCallable, FileLoad, KernelUsage, Reply

_BUNDLE_PREFIX = "_bundle_"


class NumbaAccess(Enum):
    """Who can import numba."""

    NOBODY = auto()  # As on the runner.
    OUR_KERNELS = auto()  # In place of machine code that this host cannot run.
    EVERYBODY = auto()


class RunnerProcess:
    """The submission at `path`. The modules `imported_first` are imported before it."""

    def __init__(self, path: str, numba: NumbaAccess, imported_first: tuple[str, ...]) -> None:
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
        broken = specification.BROKEN if numba is NumbaAccess.NOBODY else ()
        self._hidden = HiddenPackages(self._folder, specification.ABSENT, broken)
        self._compiles_kernels = numba is NumbaAccess.OUR_KERNELS
        if self._compiles_kernels:
            _keep_numba_from_the_user()
        sys.path[:] = filter(is_library_file, sys.path)
        sys.dont_write_bytecode = True
        random.seed(0)
        start_recording()
        watch_libraries()

    def _relocate_imported_modules(self) -> None:
        """Rewrite Kaggle's paths in the submission's other modules too."""
        get_code = SourceFileLoader.get_code

        def relocated(loader: SourceFileLoader, name: str) -> Any:
            code = get_code(loader, name)
            is_submitted = os.path.realpath(loader.path).startswith(self._folder)
            return self._relocate(code) if is_submitted else code

        SourceFileLoader.get_code = relocated  # type: ignore[assignment,method-assign]

    def _watched_exec(self, code: Any, scope: dict[str, Any]) -> None:
        """Stand in for `exec` in Kaggle's loader, and note what the file defines."""
        started = time.perf_counter()
        exec(self._relocate(code), scope)
        callables = [
            _describe_callable(name, value) for name, value in scope.items() if callable(value)
        ]
        self._load = FileLoad(time.perf_counter() - started, tuple(callables))

    def new_game(self) -> None:
        """Start a game. The file will be loaded inside its first move, as on Kaggle."""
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
                for accelerator in _bundled_copies("kernels.accelerator"):
                    for variant in list(accelerator.requested):
                        accelerator.accelerator_of(variant).wait()
        return reply

    def move(self, obs: dict[str, Any], config: dict[str, Any], seed: int | None) -> Reply:
        """Ask the submission for a move."""
        arguments = as_kaggle_passes(obs, {**config, "__raw_path__": self._path})
        return self._observe(partial(self._agent, *arguments), seed)

    def _observe(self, action: Callable[[], Any], seed: int | None) -> Reply:
        self._load = None
        samples_before = _samples_drawn()
        searches_before = _timed_searches()
        with self._hidden:
            reply = observe(action, seed)
        inside = os.path.join(self._folder, "")
        return replace(
            reply,
            files_read=frozenset(path for path in reply.files_read if not path.startswith(inside)),
            load=self._load,
            kernels=_kernel_usage(),
            notices=_notices(),
            sampled=_samples_drawn() > samples_before,
            searched_by_clock=_timed_searches() > searches_before,
            uses_torch="torch" in sys.modules,
        )


def _keep_numba_from_the_user() -> None:
    """Make `import numba` fail in the user's code, but not in connectx's."""
    real_import = builtins.__import__

    def guarded_import(name: str, *arguments: Any, **options: Any) -> Any:
        package = name.partition(".")[0]
        if package in specification.BROKEN:
            importer = sys._getframe(1).f_code.co_filename
            if not importer.startswith(("connectx/", "<")) and not is_library_file(importer):
                raise numba_import_error(package)
        return real_import(name, *arguments, **options)

    builtins.__import__ = guarded_import


def _describe_callable(name: str, value: Any) -> DefinedCallable:
    code = getattr(value, "__code__", None)
    return DefinedCallable(
        name=name,
        identity=id(value),
        file=getattr(code, "co_filename", None),
        line=getattr(code, "co_firstlineno", None),
        parameters=getattr(code, "co_argcount", None),
        uses=tuple(getattr(code, "co_names", ())),
    )


def _bundled_copies(module: str) -> Iterator[ModuleType]:
    """Yield the copies of one of our modules that built files have imported."""
    for prefix in [name for name in list(sys.modules) if name.startswith(_BUNDLE_PREFIX)]:
        if found := sys.modules.get(f"{prefix}.connectx.agents.{module}"):
            yield found


def _kernel_usage() -> KernelUsage:
    paths = {NATIVE} if has_loaded_a_library() else set()
    setbacks: list[str] = []
    for accelerator in _bundled_copies("kernels.accelerator"):
        paths.update(accelerator.paths_taken().values())
        # A file that an earlier release built does not list them.
        if hasattr(accelerator, "setbacks"):
            setbacks += accelerator.setbacks()
    for library in _bundled_copies("engines.library"):
        paths.update(library.targets_used)
    return KernelUsage(frozenset(paths), tuple(setbacks))


def _notices() -> tuple[str, ...]:
    """Return the notices of connectx's code, but for those that `KernelUsage` covers."""
    notices: set[str] = set()
    for errors in _bundled_copies("rules.errors"):
        notices |= errors.said
    for accelerator in _bundled_copies("kernels.accelerator"):
        notices -= getattr(accelerator, "said_of_speed", set())
    return tuple(sorted(notices))


def _samples_drawn() -> int:
    return sum(module.Policy.samples_drawn for module in _bundled_copies("exported.policy"))


def _timed_searches() -> int:
    return sum(module.timed_searches for module in _bundled_copies("solver.exact_play"))

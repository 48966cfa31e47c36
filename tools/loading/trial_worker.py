"""Start and control the child process in which a program is tried.

Each method of `TrialWorker` calls the method of the same name of a `TrialProcess`, under a time
limit, and gives a usable result even if the program hangs or crashes.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.engines.engine import Engine
from connectx.tools.loading.agent import Program
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.native_sources import NativeUse
from connectx.tools.loading.serialize_function import Snapshot
from connectx.tools.loading.snapshot import EXPORT_SECONDS
from connectx.tools.loading.trial_process import Discoveries, FirstLoad, TrialProcess
from connectx.tools.workers.replies import Reply, Stopped, as_reply
from connectx.tools.workers.runner_worker import thread_limits
from connectx.tools.workers.supervisor import Supervisor

Value = TypeVar("Value")


class TrialWorker:
    """A child process that tries one program. `hash_seed` decides the order of its sets."""

    def __init__(self, program: Program, hash_seed: int = 0, scratch: Path | None = None) -> None:
        self._supervisor = Supervisor({**os.environ, **thread_limits()}, hash_seed=hash_seed)
        self._supervisor.start(TrialProcess, program, scratch)
        self._native_use = NativeUse()

    def first_load(self, rule: EntryRule, seconds: float) -> FirstLoad:
        """Load the program within `seconds`, and choose its entry by `rule`."""
        result = self._supervisor.call(TrialProcess.first_load, rule, seconds=seconds)
        return result if isinstance(result, FirstLoad) else FirstLoad(Reply(result), None)

    def load(self, seed: int, seconds: float) -> Reply:
        """Load the program afresh, within `seconds`."""
        return as_reply(self._supervisor.call(TrialProcess.load, seed, seconds=seconds))

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        """Ask the program for a move, within `seconds`."""
        return as_reply(
            self._supervisor.call(TrialProcess.move, obs, config, seed, seconds=seconds)
        )

    def discoveries(self, board: Board) -> Discoveries:
        """Return the modules and kernels that it used, or none if its process is gone."""
        result = self._supervisor.call(TrialProcess.discoveries, board)
        return result if isinstance(result, Discoveries) else Discoveries({}, ())

    def has_uncalled_jit_functions(self) -> bool:
        """Return whether it has an `@njit` function that numba has not compiled yet."""
        return self._supervisor.call(TrialProcess.has_uncalled_jit_functions) is True

    def engine(self) -> Engine | None:
        """Return the machine code of its `@njit` functions, or None if it has none."""
        if not self._supervisor.is_alive:
            return None
        result = self._supervisor.call(TrialProcess.engine, seconds=EXPORT_SECONDS)
        return Engine(error="the compiler crashed") if isinstance(result, Stopped) else result

    def native_use(self) -> NativeUse:
        """Return what it has given to `load_native`, as last seen before its process ended."""
        result = self._supervisor.call(TrialProcess.native_use)
        if isinstance(result, NativeUse):
            self._native_use = result
        return self._native_use

    def snapshot(self) -> Snapshot:
        """Return a snapshot of its entry. Raises InputError if none can be taken."""
        return self._export(TrialProcess.snapshot)

    def saved_models(self) -> dict[Path, bytes]:
        """Return the exported form of each Stable-Baselines3 file that it has loaded."""
        return self._export(TrialProcess.saved_models) if self._supervisor.is_alive else {}

    def _export(self, method: Callable[[TrialProcess], Value]) -> Value:
        result = self._supervisor.call(method, seconds=EXPORT_SECONDS)
        if isinstance(result, Stopped):
            raise InputError("the agent's process ended while its network was being exported")
        return result

    def close(self) -> None:
        """End the process."""
        self._supervisor.close()

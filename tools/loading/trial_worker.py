"""A `TrialProcess`, as seen from outside."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Program
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.serialize_function import Frozen
from connectx.tools.loading.snapshot import EXPORT_SECONDS
from connectx.tools.loading.trial_process import Discoveries, FirstLoad, TrialProcess
from connectx.tools.workers.replies import Reply, Stopped, as_reply
from connectx.tools.workers.runner_worker import thread_limits
from connectx.tools.workers.supervisor import Supervisor

Value = TypeVar("Value")


class TrialWorker:
    def __init__(self, program: Program, hash_seed: int = 0, scratch: Path | None = None) -> None:
        self._supervisor = Supervisor({**os.environ, **thread_limits()}, hash_seed=hash_seed)
        self._supervisor.start(TrialProcess, program, scratch)

    def first_load(self, rule: EntryRule, seconds: float) -> FirstLoad:
        result = self._supervisor.call(TrialProcess.first_load, rule, seconds=seconds)
        return result if isinstance(result, FirstLoad) else FirstLoad(Reply(result), None)

    def load(self, seed: int, seconds: float) -> Reply:
        return as_reply(self._supervisor.call(TrialProcess.load, seed, seconds=seconds))

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        return as_reply(
            self._supervisor.call(TrialProcess.move, obs, config, seed, seconds=seconds)
        )

    def discoveries(self, board: Board) -> Discoveries:
        result = self._supervisor.call(TrialProcess.discoveries, board)
        return result if isinstance(result, Discoveries) else Discoveries({}, ())

    def snapshot(self) -> Frozen:
        return self._export(TrialProcess.snapshot)

    def saved_models(self) -> dict[Path, bytes]:
        return self._export(TrialProcess.saved_models) if self._supervisor.is_alive else {}

    def _export(self, method: Callable[[TrialProcess], Value]) -> Value:
        result = self._supervisor.call(method, seconds=EXPORT_SECONDS)
        if isinstance(result, Stopped):
            raise InputError("the agent's process ended while its network was being exported")
        return result

    def close(self) -> None:
        self._supervisor.close()

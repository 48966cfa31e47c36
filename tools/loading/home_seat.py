"""A `HomeProcess`, as seen from outside."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Program
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.freeze import Frozen
from connectx.tools.loading.home_process import Discoveries, FirstLoad, HomeProcess
from connectx.tools.workers.replies import Reply, Stopped, as_reply
from connectx.tools.workers.runner_seat import thread_limits
from connectx.tools.workers.supervisor import Supervisor

Value = TypeVar("Value")

_EXPORT_SECONDS = 600.0


class HomeSeat:
    def __init__(self, program: Program, hash_seed: int = 0) -> None:
        self._supervisor = Supervisor({**os.environ, **thread_limits()}, hash_seed=hash_seed)
        self._supervisor.start(HomeProcess, program)

    def first_load(self, rule: EntryRule, seconds: float) -> FirstLoad:
        result = self._supervisor.call(HomeProcess.first_load, rule, seconds=seconds)
        return result if isinstance(result, FirstLoad) else FirstLoad(Reply(result), None)

    def load(self, seed: int, seconds: float) -> Reply:
        return as_reply(self._supervisor.call(HomeProcess.load, seed, seconds=seconds))

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        return as_reply(self._supervisor.call(HomeProcess.move, obs, config, seed, seconds=seconds))

    def discoveries(self, board: Board) -> Discoveries:
        result = self._supervisor.call(HomeProcess.discoveries, board)
        return result if isinstance(result, Discoveries) else Discoveries({}, ())

    def snapshot(self) -> Frozen:
        return self._export(HomeProcess.snapshot)

    def saved_models(self) -> dict[Path, bytes]:
        return self._export(HomeProcess.saved_models) if self._supervisor.is_alive else {}

    def _export(self, method: Callable[[HomeProcess], Value]) -> Value:
        result = self._supervisor.call(method, seconds=_EXPORT_SECONDS)
        if isinstance(result, Stopped):
            raise InputError("the agent's process ended while its network was being exported")
        return result

    def close(self) -> None:
        self._supervisor.close()

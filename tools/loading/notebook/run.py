"""Runs a saved notebook in a process of its own, within a time limit."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.loading.notebook.cells import read_cells
from connectx.tools.loading.notebook.execution import Goal
from connectx.tools.loading.notebook.process import Found, NotebookProcess, Task
from connectx.tools.loading.notebook.scratch_copy import ScratchCopy, make_scratch_copy
from connectx.tools.loading.serialize_function import Frozen
from connectx.tools.loading.snapshot import EXPORT_SECONDS
from connectx.tools.workers.replies import Exited, Reply, Stopped, TimedOut, as_reply
from connectx.tools.workers.scratch_folder import ScratchFolder
from connectx.tools.workers.supervisor import Supervisor

Value = TypeVar("Value")

MAX_SECONDS = 7 * 86_400
_MOST_RUNS = 4


class NotebookRun:
    """Use it as a context manager. Its files, and the agent in its memory, last until the end."""

    copy: ScratchCopy
    found: Found

    def __init__(self, path: Path, function: str | None, seconds: float) -> None:
        if not 0 < seconds <= MAX_SECONDS:
            raise InputError(f"seconds must be above 0, and at most a week, not {seconds:g}")
        self._path = path
        self._function = function
        self._seconds = seconds
        numbered = enumerate(read_cells(path), start=1)
        self._cells = {n: cell["source"] for n, cell in numbered if cell.get("cell_type") == "code"}
        self._supervisor: Supervisor | None = None
        self._scratch: ScratchFolder | None = None

    def __enter__(self) -> NotebookRun:
        try:
            goal = Goal()
            for _ in range(_MOST_RUNS):
                result = self._run(goal)
                if isinstance(result, Found):
                    self.found = result
                    return self
                goal = result
            raise InputError(f"cannot tell what the agent of {self._path} needs: {self._advice()}")
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        for resource in (self._supervisor, self._scratch):
            if resource:
                resource.close()
        self._supervisor = self._scratch = None

    def _advice(self) -> str:
        return f'in the notebook, call connectx.build({self._function or "agent"}, "submission.py")'

    def _run(self, goal: Goal) -> Found | Goal:
        self.__exit__()
        self._scratch = ScratchFolder()
        folder = Path(os.path.abspath(self._path)).parent
        self.copy = make_scratch_copy(folder, self._scratch.folder)
        cells = {number: self.copy.with_local_paths(text) for number, text in self._cells.items()}
        task = Task(
            self._path.name, cells, self._scratch.folder, self.copy.folder, self._function, goal
        )
        self._supervisor = Supervisor({**os.environ, "MPLBACKEND": "Agg"})
        self._supervisor.start(NotebookProcess, task)
        cell = 0
        with progress(f"{self._path.name}, cell", max(cells, default=0)) as advance:
            for item in self._supervisor.stream(NotebookProcess.run, seconds=self._seconds):
                if not isinstance(item, int):
                    raise self._stopped_in(cell, item)
                advance(item - cell)
                cell = item
        return self._call(NotebookProcess.conclude)

    def _stopped_in(self, cell: int, stopped: Stopped) -> InputError:
        place = f"{self._path.name}, cell {cell}"
        if isinstance(stopped, TimedOut):
            return InputError(
                f"{place}: still running at the limit of {self._seconds:g} s. To ship what you "
                f"have already trained, {self._advice()}; or allow more time, with "
                "`connectx build --seconds`"
            )
        code = f" (exit code {stopped.code})" if isinstance(stopped, Exited) else ""
        return InputError(f"{place}: it ended the notebook's process{code}")

    def _call(self, method: Callable[[NotebookProcess], Value]) -> Value:
        assert self._supervisor
        result = self._supervisor.call(method, seconds=EXPORT_SECONDS)
        if isinstance(result, Stopped):
            raise InputError(f"the process of {self._path.name} ended before it gave its agent")
        return result

    def snapshot(self) -> Frozen:
        return self._call(NotebookProcess.snapshot)

    def pickled(self) -> bytes:
        return self._call(NotebookProcess.pickled)

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        assert self._supervisor
        move = NotebookProcess.move
        return as_reply(self._supervisor.call(move, obs, config, seed, seconds=seconds))

"""Run a saved notebook in a child process, within a time limit.

Entering a `NotebookRun` copies the notebook's folder and runs it there. If the run turns out to
have skipped something that the agent needs, it starts again with a wider goal. `from_notebook` then
takes the agent from it.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.loading.constants import with_constants
from connectx.tools.loading.notebook.cells import read_cells
from connectx.tools.loading.notebook.execution import Goal
from connectx.tools.loading.notebook.process import NotebookAgent, NotebookProcess, Task
from connectx.tools.loading.notebook.scratch_copy import ScratchCopy, make_scratch_copy
from connectx.tools.loading.serialize_function import Snapshot
from connectx.tools.loading.snapshot import EXPORT_SECONDS
from connectx.tools.workers.replies import Exited, Reply, Stopped, TimedOut, as_reply
from connectx.tools.workers.scratch_folder import ScratchFolder
from connectx.tools.workers.supervisor import Supervisor

Value = TypeVar("Value")

MAX_SECONDS = 7 * 86_400
_MAX_RUNS = 4


class NotebookRun:
    """A context manager that runs a notebook. Its files and its agent last until the exit.

    Entering raises InputError if the notebook fails, takes over `seconds`, or has no clear agent.

    Attributes:
        copy: The scratch copy of its folder.
        found: Its agent.
    """

    copy: ScratchCopy
    found: NotebookAgent

    def __init__(
        self, path: Path, function: str | None, seconds: float, constants: dict[str, str]
    ) -> None:
        if not 0 < seconds <= MAX_SECONDS:
            raise InputError(f"seconds must be above 0, and at most a week, not {seconds:g}")
        self._path = path
        self._function = function
        self._seconds = seconds
        numbered = enumerate(read_cells(path), start=1)
        cells = {
            number: cell["source"] for number, cell in numbered if cell.get("cell_type") == "code"
        }
        self._cells = with_constants(cells, constants, path.name)
        self._supervisor: Supervisor | None = None
        self._scratch: ScratchFolder | None = None

    def __enter__(self) -> NotebookRun:
        try:
            goal = Goal()
            for _ in range(_MAX_RUNS):
                result = self._run(goal)
                if isinstance(result, NotebookAgent):
                    self.found = result
                    return self
                goal = result
            raise InputError(f"cannot tell what the agent of {self._path} needs: {self._advice()}")
        except BaseException:
            self._close()
            raise

    def __exit__(self, *_: object) -> None:
        self._close()

    def _close(self) -> None:
        if self._supervisor:
            self._supervisor.close()
        if self._scratch:
            self._scratch.close()
        self._supervisor = None
        self._scratch = None

    def _advice(self) -> str:
        return f'in the notebook, call connectx.build({self._function or "agent"}, "submission.py")'

    def _run(self, goal: Goal) -> NotebookAgent | Goal:
        self._close()  # What an earlier run left.
        self._scratch = ScratchFolder()
        folder = Path(os.path.abspath(self._path)).parent
        self.copy = make_scratch_copy(folder, self._scratch.folder)
        cells = {number: self.copy.with_local_paths(text) for number, text in self._cells.items()}
        task = Task(
            name=self._path.name,
            cells=cells,
            scratch=self._scratch.folder,
            folder=self.copy.folder,
            function=self._function,
            goal=goal,
        )
        # With this backend, matplotlib opens no window.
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

    def snapshot(self) -> Snapshot:
        """Return a snapshot of the agent. Raises InputError if none can be taken."""
        return self._call(NotebookProcess.snapshot)

    def pickled(self) -> bytes:
        """Return the agent as a plain pickle, which can play here but cannot be built."""
        return self._call(NotebookProcess.pickled)

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        """Ask the live agent for a move, within `seconds`."""
        assert self._supervisor
        move = NotebookProcess.move
        return as_reply(self._supervisor.call(move, obs, config, seed, seconds=seconds))

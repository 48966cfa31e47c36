"""Run a notebook inside a child process, which afterwards holds its agent.

`NotebookRun` makes a `NotebookProcess` there, and calls `run` and then `conclude`. If the agent is
a function in memory, it then asks for a `snapshot`, and for some moves with which the built file
can be compared.
"""

from __future__ import annotations

import linecache
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Entry
from connectx.tools.loading.entry import EntryRule, choose_entry
from connectx.tools.loading.live_function import LiveFunction
from connectx.tools.loading.module_search import has_own_connectx
from connectx.tools.loading.notebook.audit import Audit
from connectx.tools.loading.notebook.dependencies import Dependencies
from connectx.tools.loading.notebook.entry_choice import ChosenEntry, EntryChooser, first_goal
from connectx.tools.loading.notebook.execution import Execution, Goal, RunPlan
from connectx.tools.loading.notebook.mentions import Trait
from connectx.tools.loading.notebook.report import Doubt, DoubtKind, NotebookReport
from connectx.tools.loading.notebook.statements import statements_of
from connectx.tools.loading.notebook.written_files import WrittenFile, python_files_written
from connectx.tools.loading.own_modules import is_own_module
from connectx.tools.loading.serialize_function import Snapshot
from connectx.tools.loading.snapshot import take_snapshot
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.storage.library_files import is_installed, users_import_path
from connectx.tools.workers.hidden_packages import HiddenPackages
from connectx.tools.workers.import_hooks import after_import
from connectx.tools.workers.monitoring import count_clock_reads
from connectx.tools.workers.replies import Raised, Reply
from connectx.tools.workers.write_guard import WriteGuard

_BUILDING = "connectx.tools.building.build"


@dataclass(frozen=True)
class Task:
    """What a `NotebookProcess` is to run, and where."""

    name: str  # The notebook's, for messages.
    cells: dict[int, str]
    scratch: Path
    folder: Path  # Its working folder, inside `scratch`.
    function: str | None  # The one that the user named.
    goal: Goal  # What an earlier run found to be needed.


@dataclass(frozen=True)
class NotebookAgent:
    """The agent: a file that stands on its own, or else a function in this process."""

    report: NotebookReport
    entry: Entry  # For a file, the function is not known until that has been loaded.
    file: Path | None
    working_folder: Path
    import_folders: tuple[Path, ...]
    written: tuple[Path, ...]  # All the files that the notebook wrote.


@dataclass(frozen=True)
class BuildInNotebook:
    """A file that the notebook made by calling `connectx.build` itself."""

    entry: Entry
    unverified: tuple[str, ...]


class NotebookProcess:
    """An IPython shell that runs one notebook, with its writes kept in the scratch folder."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._function: Callable[..., Any] | None = None
        self._text = "\n".join(task.cells.values())
        sys.dont_write_bytecode = True
        if "kaggle_environments" in self._text:
            kaggle()
        guard = WriteGuard(task.scratch)
        # IPython keeps a reference to `open` as it is imported, and that must be the guard's.
        from connectx.tools.loading.notebook.shell import Shell

        self._shell = Shell.start(str(task.scratch / "ipython"))
        os.chdir(task.folder)
        sys.path.insert(0, str(task.folder))
        count_clock_reads()
        self._builds: dict[Path, BuildInNotebook] = {}
        after_import(_BUILDING, self._watch_builds)
        statements = statements_of(task.cells, self._shell.transform_cell)
        dependencies = Dependencies(statements, self._traits_of_module)
        self._goal = task.goal | first_goal(statements, dependencies, task.function)
        self._context: AbstractContextManager[Any] = nullcontext()
        if has_own_connectx(task.folder):  # The notebook's `import connectx` means its own.
            self._context = HiddenPackages(str(task.folder), ["connectx"])
        self._execution = Execution(statements, dependencies, self._shell, guard, self._context)

    def _watch_builds(self, module: Any) -> None:
        """Note the notebook's own calls of `connectx.build`. One that fails, fails its cell."""
        attempt_build = module.attempt_build

        def watched(*arguments: Any) -> Any:
            result = attempt_build(*arguments)
            if not result.ok:
                raise InputError(f"connectx.build failed: {result.check.problems[0]}")
            doubts = tuple(result.check.unverified)
            self._builds[Path(os.path.abspath(result.path))] = BuildInNotebook(result.entry, doubts)
            return result

        module.attempt_build = watched

    def _traits_of_module(self, name: str) -> Trait | None:
        """Return what a module of the user's may do, or None for a library."""
        folder = self._task.folder
        is_beside = (folder / f"{name}.py").is_file() or any((folder / name).glob("*.py"))
        is_library = is_installed(name) or name == "connectx"
        may_be_elsewhere = "sys.path" in self._text or f"{name}.py" in self._text
        if not is_beside and (is_library or not may_be_elsewhere):
            return None
        traits = Trait.READS_FILES | Trait.WRITES_FILES
        with suppress(OSError):
            if re.search(rb"""submi\w*\.py["']""", (folder / f"{name}.py").read_bytes()):
                traits |= Trait.NAMES_A_PYTHON_FILE
        return traits

    def run(self) -> Iterator[int]:
        """Run the notebook. Before each statement, this yields the number of its cell."""
        plan = RunPlan(self._execution.dependencies, self._goal)
        for statement in self._execution.statements:
            yield statement.cell
            self._execution.run(statement, plan, self._goal.dropped)
            if statement.ends_cell:
                self._shell.end_cell()

    def conclude(self) -> NotebookAgent | Goal:
        """Return the agent, or the goal of another run if this one left out too much."""
        task = self._task
        files = python_files_written(self._execution.outcomes, task.scratch)
        chooser = EntryChooser(task.name, self._execution, self._shell.user_ns, files)
        chosen: ChosenEntry | None = None
        with suppress(InputError):  # A cell that failed, or was left out, is the likelier cause.
            chosen = chooser.choose(task.function)
        goal = task.goal | chooser.goal_of(chosen, task.function)
        audit = Audit(task.name, self._execution, goal)
        audit.require_no_failure()
        last_submitted = max(
            (file.writers[-1] for file in files if file.is_a_submission), default=None
        )
        if task.function:  # The user has chosen, so no command can write a truer submission.
            last_submitted = len(self._execution.statements)
        audit.require_no_submission_by_shell(since=last_submitted or 0)
        if wider := audit.wider_goal():
            return wider
        chosen = chosen or chooser.choose(task.function)
        borrowed = chooser.borrowed_by(chosen.file) if chosen.file else set()
        report = NotebookReport(
            left_out=tuple(audit.left_out()),
            trained_in=tuple(audit.trained_in()),
            doubts=tuple(dict.fromkeys(audit.doubts(last_submitted))),
            borrowed=tuple(sorted(borrowed)),
            others=chosen.others,
        )
        return self._agent_of(chosen, report)

    def _agent_of(self, chosen: ChosenEntry, report: NotebookReport) -> NotebookAgent:
        place = f"{self._task.name}, cell {chosen.cell}" if chosen.cell else self._task.name
        function = chosen.function or ""
        file = None
        if chosen.file is None:
            self._function = self._shell.user_ns[function]
        else:
            place = f"{chosen.file.path.name}, written by {place}"
            if report.borrowed:
                function = self._load_with_borrowed_names(
                    chosen.file, chosen.function, report.borrowed
                )
            else:
                file = chosen.file.path
            if build := self._builds.get(chosen.file.path):
                function = build.entry.function
                doubts = [
                    Doubt(DoubtKind.OWN_BUILD, chosen.cell or 0, detail)
                    for detail in build.unverified
                ]
                report = replace(report, doubts=(*report.doubts, *doubts))
        written = [path for outcome in self._execution.outcomes for path in outcome.written]
        return NotebookAgent(
            report=report,
            entry=Entry(function, place),
            file=file,
            working_folder=Path.cwd(),
            import_folders=tuple(users_import_path()),
            written=tuple(written),
        )

    def _load_with_borrowed_names(
        self, file: WrittenFile, wanted: str | None, borrowed: tuple[str, ...]
    ) -> str:
        """Load a written file with the names that it lacks, and return the name of its entry."""
        notebook = self._shell.user_ns
        namespace = {name: notebook[name] for name in borrowed if name in notebook}
        namespace["__name__"] = file.path.stem
        name = f"notebook/{file.path.name}"
        linecache.cache[name] = 0, None, file.source.splitlines(keepends=True), name
        try:
            with self._context:
                exec(compile(file.source, name, "exec", dont_inherit=True), namespace)
        except (Exception, SystemExit) as error:
            raised = Raised.of(error)
            line = next(frame.line for frame in raised.frames if frame.file == name)
            cause = f"{raised.type}: {raised.message}"
            raise InputError(f"{file.path.name}, line {line}: {cause}") from None
        own = {name: value for name, value in namespace.items() if name not in borrowed}
        rule = EntryRule(file.path.name, wanted, last_wins=True)
        function = choose_entry(own, file.source, rule).function
        self._function = namespace[function]
        return function

    def snapshot(self) -> Snapshot:
        """Return a snapshot of the agent. Raises InputError if none can be taken."""
        assert self._function
        return take_snapshot(self._function)

    def pickled(self) -> bytes:
        """Return the agent as a plain pickle, which can play here but cannot be built."""
        for name, module in list(sys.modules.items()):
            if name != "__main__" and getattr(module, "__file__", None) and is_own_module(module):
                with suppress(ValueError):
                    cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(self._function))
        except Exception as error:
            cause = Raised.of(error).message
            raise InputError(f"the agent of {self._task.name} cannot leave it: {cause}") from None

    def move(self, obs: dict[str, Any], config: dict[str, Any], seed: int | None) -> Reply:
        """Ask the live agent for a move."""
        assert self._function
        with self._context:
            return LiveFunction(self._function).move(obs, config, seed, seconds=0)

"""Choose a notebook's entry, the function that is its agent, and say what that needs of the run.

The entry is the function that the user named; else the one that the notebook wrote to a submission
file last; else the only candidate; else the one named `agent` or `my_agent`.

`first_goal` guesses before the run what the entry will need. After the run, `EntryChooser.choose`
makes the choice, and `goal_of` says what it really needed. Both are called by `process`.
"""

from __future__ import annotations

import ast
import inspect
import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.candidates import USUAL_NAMES, candidates_in, takes_an_observation
from connectx.tools.loading.notebook.dependencies import Dependencies
from connectx.tools.loading.notebook.execution import Execution, Goal
from connectx.tools.loading.notebook.mentions import Trait
from connectx.tools.loading.notebook.name_analysis import is_an_earlier_output, mentions_of
from connectx.tools.loading.notebook.skippable_calls import SkippableCalls, dotted_name
from connectx.tools.loading.notebook.statements import Statement
from connectx.tools.loading.notebook.written_files import WrittenFile

_USES_FILES = Trait.READS_FILES | Trait.LOOKS_FOR_FILES


@dataclass(frozen=True)
class ChosenEntry:
    """A function in the notebook's memory, or in a file that it wrote."""

    function: str | None  # None until the file has been loaded.
    cell: int | None
    file: WrittenFile | None = None
    others: tuple[str, ...] = ()  # The candidates that were passed over.

    def __str__(self) -> str:
        places = [self.file.path.name] if self.file else []
        if self.cell:
            places.append(f"cell {self.cell}")
        return f"`{self.function}` ({', '.join(places)})" if places else f"`{self.function}`"


def _python_writers(dependencies: Dependencies) -> frozenset[int]:
    """Return the statements that may write a Python file."""
    return frozenset(
        index for index, effect in enumerate(dependencies.effects) if effect.writes_python
    )


def _makes_a_plain_object(node: ast.stmt, statements: Sequence[Statement]) -> bool:
    """Return whether it is like `agent = DQNAgent()`, where no class has `__call__`."""
    if not isinstance(node, ast.Assign) or not isinstance(node.value, ast.Call):
        return False
    kind = dotted_name(node.value).removesuffix(".load").rpartition(".")[2]
    return kind[:1].isupper() and not any("__call__" in other.source for other in statements)


def _may_be_an_agent(name: str, statement: Statement, statements: Sequence[Statement]) -> bool:
    node = statement.node
    if isinstance(node, ast.FunctionDef):
        return takes_an_observation(node)
    if isinstance(node, SyntaxError):
        return f"def {name}(o" in statement.source
    if isinstance(node, ast.ClassDef) or _makes_a_plain_object(node, statements):
        return False
    return "agent" in name.lower() or isinstance(getattr(node, "value", None), ast.Lambda)


def _possible_agents(statements: Sequence[Statement], dependencies: Dependencies) -> frozenset[str]:
    """Return the names that may be agents at the end, as far as the code alone shows."""
    return frozenset(
        name
        for statement, effect in zip(statements, dependencies.effects, strict=True)
        for name in effect.assigned
        if dependencies.last_binder(name) == statement.index
        and _may_be_an_agent(name, statement, statements)
    )


def first_goal(statements: list[Statement], dependencies: Dependencies, wanted: str | None) -> Goal:
    """Guess what the entry will need. If that proves too little, the notebook runs again."""
    writers = _python_writers(dependencies)
    if wanted and dependencies.last_binder(wanted) is not None:
        return Goal(frozenset({wanted}))
    if writers:
        reads = any(_written_code_reads_files(statements[index]) for index in writers)
        return Goal(statements=writers, reads_files=reads)
    for name in reversed(USUAL_NAMES):
        index = dependencies.last_binder(name)
        if index is not None and isinstance(statements[index].node, ast.FunctionDef):
            return Goal(frozenset({name}))
    return Goal(_possible_agents(statements, dependencies))


def _written_code_reads_files(statement: Statement) -> bool:
    if "writefile" not in statement.text:
        return False
    return "load(" in statement.source or "open(" in statement.source


class EntryChooser:
    """Chooses among the functions in a notebook's `namespace`, and in the `files` it wrote."""

    def __init__(
        self, name: str, execution: Execution, namespace: dict[str, Any], files: list[WrittenFile]
    ) -> None:
        self._name = name
        self._execution = execution
        self._dependencies = execution.dependencies
        self._namespace = namespace
        self._files = files

    def _cell_of(self, index: int | None) -> int | None:
        return None if index is None else self._execution.statements[index].cell

    def _in_memory(self, name: str) -> ChosenEntry:
        return ChosenEntry(name, self._cell_of(self._dependencies.last_binder(name)))

    def _in_file(self, file: WrittenFile, function: str | None) -> ChosenEntry:
        return ChosenEntry(function, self._cell_of(file.writers[-1]), file)

    def _candidates_in_memory(self) -> list[str]:
        own = {
            name: value for name, value in self._namespace.items() if not is_an_earlier_output(name)
        }
        return candidates_in(own)

    def choose(self, wanted: str | None) -> ChosenEntry:
        """Return the entry. `wanted` is the function that the user named, if any.

        Raises InputError if there is no candidate, or no way to tell which is meant.
        """
        if wanted:
            return self._named(wanted)
        if submissions := [file for file in self._files if file.is_a_submission]:
            self._require_clearly_submitted(submissions)
            return self._submitted(submissions[-1])
        candidates = self._candidates()
        usual = [chosen for chosen in candidates if chosen.function in USUAL_NAMES]
        if len(candidates) > 1 and len(usual) != 1:
            listed = ", ".join(map(str, candidates))
            example = f"{self._name}:{candidates[0].function}"
            raise InputError(
                f"{self._name} has several agents: {listed}. Name one, as in {example}"
            )
        if not candidates:
            raise InputError(f"{self._name} defines no agent(obs, config)")
        taken = (usual or candidates)[0]
        others = tuple(str(other) for other in candidates if other is not taken)
        return replace(taken, others=others)

    def _named(self, name: str) -> ChosenEntry:
        """Return the function of this name: in memory or in a file, whichever came later."""
        files = [file for file in self._files if file.defines(name)]
        bound_at = self._dependencies.last_binder(name) or 0
        is_live = callable(self._namespace.get(name))
        if files and (not is_live or files[-1].writers[-1] > bound_at):
            return self._in_file(files[-1], name)
        if not is_live:
            raise InputError(f"{self._name} defines no function named {name!r}")
        return self._in_memory(name)

    def _require_clearly_submitted(self, submissions: list[WrittenFile]) -> None:
        """Raise InputError if a file like `submission1.py` may be one version of several."""
        last = submissions[-1]
        if last.has_the_usual_name:
            return
        later = self._execution.statements[last.writers[-1] + 1 :]
        stems = {stem for item in later for stem in re.findall(r"\w*submi\w*", item.source)}
        paths = {last.path.with_stem(stem) for stem in stems} - {file.path for file in submissions}
        rivals = {path for path in paths if path.is_file()}
        rivals |= {file.path for file in submissions if file.has_the_usual_name}
        if rivals:
            written = f"{last.path.name} last, in cell {self._cell_of(last.writers[-1])}"
            others = ", ".join(sorted(path.name for path in rivals))
            raise InputError(
                f"{self._name} writes {written}, but also has {others}: build the file that you "
                f"mean, or name its function, as in {self._name}:my_agent"
            )

    def _submitted(self, file: WrittenFile) -> ChosenEntry:
        """Return the entry of a submission file.

        The source of a closure or a method is not a valid module, but shows which function is
        meant.
        """
        if file.tree is None:
            for name in self._candidates_in_memory():
                source = _source_of(self._namespace[name])
                if source and file.source.rstrip().endswith(source.rstrip()):
                    return self._in_memory(name)
        later = [
            self._in_memory(name) for name in file.agents() if self._is_defined_after(name, file)
        ]
        others = tuple(f"{chosen}, defined again after the file was written" for chosen in later)
        return replace(self._in_file(file, None), others=others)

    def _is_defined_after(self, name: str, file: WrittenFile) -> bool:
        index = self._dependencies.last_binder(name) or 0
        is_a_definition = isinstance(self._execution.statements[index].node, ast.FunctionDef)
        is_new = not _is_written_in(self._namespace.get(name), file)
        return index > file.writers[-1] and is_a_definition and is_new

    def _candidates(self) -> list[ChosenEntry]:
        imported = {name for file in self._files for name in file.imports()}
        files = [file for file in self._files if file.path.stem not in imported]
        written = [self._in_file(file, name) for file in files for name in file.agents()]
        live = [
            self._in_memory(name)
            for name in self._candidates_in_memory()
            if not any(_is_written_in(self._namespace[name], file) for file in files)
        ]
        return sorted([*live, *written], key=lambda chosen: chosen.cell or 0)

    def goal_of(self, chosen: ChosenEntry | None, wanted: str | None) -> Goal:
        """Return all that must have run for the choice, or the lack of one, to be right."""
        writers = _python_writers(self._dependencies)
        if chosen and chosen.file:
            goal = self._goal_of_file(chosen.file, wanted)
            if wanted or chosen.file.is_a_submission:
                return goal
        elif wanted and chosen:
            return Goal(names=frozenset({wanted}))
        elif wanted:
            return Goal(names=frozenset({wanted}), statements=writers)
        elif chosen and chosen.function:
            goal = Goal(names=frozenset({chosen.function}), statements=writers)
        else:
            goal = Goal(statements=writers)
        rivals = _possible_agents(self._execution.statements, self._dependencies)
        if chosen and chosen.function in USUAL_NAMES:
            rivals &= frozenset(USUAL_NAMES)
        # A function that failed to be made might have been the entry.
        unmade = frozenset(name for name in rivals if self._was_not_made(name))
        return goal | Goal(names=unmade)

    def _goal_of_file(self, file: WrittenFile, wanted: str | None) -> Goal:
        statements = set(file.writers)
        if not wanted:  # A later statement might have written the real submission.
            writers = _python_writers(self._dependencies)
            statements |= {index for index in writers if index > file.writers[0]}
        return Goal(
            names=frozenset(self.borrowed_by(file)),
            statements=frozenset(statements),
            reads_files=self._reads_files(file),
        )

    def _was_not_made(self, name: str) -> bool:
        index = self._dependencies.last_binder(name)
        return index is not None and self._execution.outcomes[index].left_out is not None

    def borrowed_by(self, file: WrittenFile) -> set[str]:
        """Return the names that a written file lacks, and that the notebook has."""
        names = file.undefined_names()
        bound = {name for name in names if self._dependencies.last_binder(name) is not None}
        return bound | (names & self._namespace.keys())

    def _reads_files(self, file: WrittenFile) -> bool:
        if file.tree is None:
            return False
        own_modules = {other.path.stem for other in self._files} & file.imports()
        pending = [mentions_of(file.tree.body, SkippableCalls(file.tree.body))]
        for mentions in pending:  # The list grows by the functions inside each.
            pending += mentions.functions
        return bool(own_modules) or any(item.traits & _USES_FILES for item in pending)


def _source_of(function: Any) -> str:
    with suppress(OSError, TypeError):
        return inspect.getsource(function)
    return ""


def _is_written_in(function: Any, file: WrittenFile) -> bool:
    source = textwrap.dedent(_source_of(function)).strip()
    return bool(source) and file.tree is not None and source in file.source

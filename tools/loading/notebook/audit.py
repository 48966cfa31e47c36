"""Looks back on a run, once the entry is known: did all that matters to it really run?"""

from __future__ import annotations

from collections.abc import Iterator

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.notebook.execution import Execution, Goal, Plan
from connectx.tools.loading.notebook.name_analysis import Trait
from connectx.tools.loading.notebook.report import (
    Doubt,
    DoubtKind,
    LeftOut,
    Reason,
)
from connectx.tools.loading.notebook.statements import cell_of_file
from connectx.tools.loading.notebook.written_files import may_change_files, writes_a_submission


class Audit:
    def __init__(self, name: str, execution: Execution, goal: Goal) -> None:
        self._name = name
        self._goal = goal
        self._statements = execution.statements
        self._outcomes = execution.outcomes
        self._effects = execution.dependencies.effects
        self._plan = Plan(execution.dependencies, goal)

    def require_no_failure(self) -> None:
        """Raise InputError for the first needed statement that failed."""
        for index in sorted(self._plan.needed):
            statement, error = self._statements[index], self._outcomes[index].error
            if error is None:
                continue
            place = f"{self._name}, cell {statement.cell}, line {statement.line}"
            if isinstance(statement.node, SyntaxError):
                cause = f"syntax error: {statement.node.msg}"
            elif error.type == "ModuleNotFoundError":
                cause = f"it needs {error.name}, which is not installed here"
            else:
                cause = f"{error.type}: {error.message}"
            cells = [(cell_of_file(frame.file), frame.line) for frame in error.frames]
            inner = [(cell, line) for cell, line in cells if cell]
            if inner and inner[-1] != (statement.cell, statement.line):
                place = f"{self._name}, cell {inner[-1][0]}, line {inner[-1][1]}"
                if inner[-1][0] != statement.cell:
                    place += f" (called from cell {statement.cell})"
            raise InputError(f"{place}: {cause.rstrip('.')}. The agent depends on this cell")

    def require_no_submission_by_shell(self, since: int) -> None:
        for index in range(since, len(self._statements)):
            for command in filter(writes_a_submission, self._outcomes[index].commands):
                raise InputError(
                    f"{self._name}, cell {self._statements[index].cell}: `{command.strip()}` makes "
                    "the submission, and shell commands are never run. Write it with %%writefile, "
                    f"or name the agent, as in {self._name}:my_agent"
                )

    def wider_goal(self) -> Goal | None:
        """The goal of another run, if this one left out something that matters."""
        dropped: set[int] = set()
        forced: set[int] = set()
        is_wrong = False
        for index, outcome in enumerate(self._outcomes):
            if outcome.left_out in (None, Reason.FAILED) or index in self._goal.dropped:
                continue
            changed_by_play = self._plan.changed_by_play(index)
            if index in self._plan.needed:
                is_wrong = True
            elif outcome.changed_the_agent and changed_by_play:
                dropped.add(index)
            elif outcome.left_out is Reason.MATCH and changed_by_play - outcome.watched:
                is_wrong = True
            elif outcome.left_out is Reason.SLOW and outcome.drew_numbers:
                forced |= {index} if self._shifts_later_draws(index) else set()
        if not (is_wrong or dropped or forced):
            return None
        return self._goal | Goal(statements=frozenset(forced), dropped=frozenset(dropped))

    def _shifts_later_draws(self, index: int) -> bool:
        """Whether a needed statement draws from a seeded stream that this one draws from first."""
        seeds = [Trait.SEEDS in effect.traits for effect in self._effects]
        if not any(seeds[:index]):
            return False
        for later in range(index + 1, len(self._outcomes)):
            if seeds[later]:
                return False
            if later in self._plan.needed and self._outcomes[later].drew_numbers:
                return True
        return False

    def doubts(self, last_submitted: int | None) -> Iterator[Doubt]:
        """`last_submitted` is the statement that last wrote a submission file, if one did."""
        for index, outcome in enumerate(self._outcomes):
            cell = self._statements[index].cell
            if index in self._goal.dropped:
                yield Doubt(DoubtKind.MATCH, cell)
            elif outcome.left_out is Reason.MATCH and self._shifts_later_draws(index):
                yield Doubt(DoubtKind.CHANCE, cell)
            may_submit = last_submitted is None or index > last_submitted
            matters = may_submit or self._plan.reads_files_after(index)
            if matters and any(map(may_change_files, outcome.commands)):
                yield Doubt(DoubtKind.SHELL, cell)

    def left_out(self) -> Iterator[LeftOut]:
        for statement, outcome in zip(self._statements, self._outcomes, strict=True):
            reason = outcome.left_out or (Reason.SHELL if outcome.commands else None)
            if reason:
                yield LeftOut(statement.cell, statement.line, statement.text, reason)

    def trained_in(self) -> list[int]:
        """The cells."""
        trained = (index for index in self._plan.needed if self._outcomes[index].trained)
        return sorted({self._statements[index].cell for index in trained})

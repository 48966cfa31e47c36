"""Check, after a notebook's run, that all that matters to its agent really ran.

Statements are skipped before it is known which function is the agent. Once that is known, an
`Audit` raises an error if a needed statement failed, asks for another run if one was skipped, and
lists the doubts that remain. `process` calls it.
"""

from __future__ import annotations

from collections.abc import Iterator

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.notebook.execution import Execution, Goal, RunPlan
from connectx.tools.loading.notebook.mentions import Trait
from connectx.tools.loading.notebook.report import (
    Doubt,
    DoubtKind,
    LeftOut,
    Reason,
)
from connectx.tools.loading.notebook.statements import Statement, cell_of_file
from connectx.tools.loading.notebook.written_files import may_change_files, writes_a_submission
from connectx.tools.workers.replies import Raised


def _cause_of_error(statement: Statement, error: Raised) -> str:
    if isinstance(statement.node, SyntaxError):
        return f"syntax error: {statement.node.msg}"
    if error.type == "ModuleNotFoundError":
        return f"it needs {error.name}, which is not installed here"
    return f"{error.type}: {error.message}"


def _place_of_error(statement: Statement, error: Raised) -> str:
    """Return the innermost line of the notebook in the error's traceback."""
    for frame in reversed(error.frames):
        if cell := cell_of_file(frame.file):
            place = f"cell {cell}, line {frame.line}"
            if cell != statement.cell:
                place += f" (called from cell {statement.cell})"
            return place
    return f"cell {statement.cell}, line {statement.line}"


class Audit:
    """A look back on one run, given the `goal` that its entry turned out to have."""

    def __init__(self, name: str, execution: Execution, goal: Goal) -> None:
        self._name = name
        self._goal = goal
        self._statements = execution.statements
        self._outcomes = execution.outcomes
        self._effects = execution.dependencies.effects
        self._plan = RunPlan(execution.dependencies, goal)

    def require_no_failure(self) -> None:
        """Raise InputError for the first needed statement that failed."""
        for index in sorted(self._plan.needed):
            if error := self._outcomes[index].error:
                statement = self._statements[index]
                place = _place_of_error(statement, error)
                cause = _cause_of_error(statement, error).rstrip(".")
                raise InputError(f"{self._name}, {place}: {cause}. The agent depends on this cell")

    def require_no_submission_by_shell(self, since: int) -> None:
        """Raise InputError if a shell command from statement `since` on writes the submission."""
        for index in range(since, len(self._statements)):
            for command in filter(writes_a_submission, self._outcomes[index].commands):
                raise InputError(
                    f"{self._name}, cell {self._statements[index].cell}: `{command.strip()}` makes "
                    "the submission, and shell commands are never run. Write it with %%writefile, "
                    f"or name the agent, as in {self._name}:my_agent"
                )

    def wider_goal(self) -> Goal | None:
        """Return the goal of another run if this one left out something that matters, or None."""
        dropped: set[int] = set()
        forced: set[int] = set()
        skipped_too_much = False
        for index, outcome in enumerate(self._outcomes):
            if outcome.left_out in (None, Reason.FAILED) or index in self._goal.dropped:
                continue
            changed_by_play = self._plan.changed_by_play(index)
            if index in self._plan.needed:
                skipped_too_much = True
            elif outcome.changed_the_agent and changed_by_play:
                dropped.add(index)
            elif outcome.left_out is Reason.MATCH and changed_by_play - outcome.watched:
                skipped_too_much = True
            elif outcome.left_out is Reason.SLOW and outcome.drew_numbers:
                shifts_draws = self._shifts_later_draws(index)
                if shifts_draws:
                    forced.add(index)
        if not (skipped_too_much or dropped or forced):
            return None
        return self._goal | Goal(statements=frozenset(forced), dropped=frozenset(dropped))

    def _shifts_later_draws(self, index: int) -> bool:
        """Return whether a needed statement draws from a seeded generator after this one."""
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
        """Yield each way in which what was left out may have changed the agent.

        `last_submitted` is the statement that last wrote a submission file, if one did.
        """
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
        """Yield each statement that did not run in full, with the reason."""
        for statement, outcome in zip(self._statements, self._outcomes, strict=True):
            reason = outcome.left_out
            if reason is None and outcome.commands:
                reason = Reason.SHELL
            if reason:
                yield LeftOut(statement.cell, statement.line, statement.text, reason)

    def trained_in(self) -> list[int]:
        """Return the numbers of the cells in which the agent was trained."""
        trained = (index for index in self._plan.needed if self._outcomes[index].trained)
        return sorted({self._statements[index].cell for index in trained})

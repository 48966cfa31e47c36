"""Run a notebook's statements in order, and record what became of each.

A `Goal` says what the run must get right, and a `RunPlan` lists the statements that this needs.
`Execution.run` always runs those. It leaves out the skippable calls, such as plots and matches. Any
other statement runs too, in case the analysis missed something, but is given up if it fails or is
slow.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

from connectx.tools.loading.notebook.dependencies import Dependencies
from connectx.tools.loading.notebook.effects import Effect
from connectx.tools.loading.notebook.fingerprints import fingerprint, state_of_generators
from connectx.tools.loading.notebook.interrupts import TimeLimit
from connectx.tools.loading.notebook.mentions import Trait
from connectx.tools.loading.notebook.report import Reason
from connectx.tools.loading.notebook.statements import Statement
from connectx.tools.workers.import_hooks import after_import
from connectx.tools.workers.replies import Raised
from connectx.tools.workers.write_guard import WriteGuard

if TYPE_CHECKING:  # IPython is slow to import, and only the notebook's own process needs it.
    from connectx.tools.loading.notebook.shell import Shell

_SECONDS_IF_NOT_NEEDED = 1.0
# Matches that are seen to change the agent get this long.
_LEARNING_MATCH_SECONDS = 20.0
_REASONS = {Trait.GRADES: Reason.GRADING, Trait.PLAYS: Reason.MATCH, Trait.SHOWS: Reason.SHOWING}


def _skip_reason(effect: Effect) -> Reason | None:
    """Return why the statement could be skipped, or None if it makes no skippable call."""
    for trait, reason in _REASONS.items():
        if trait in effect.skippable:
            return reason
    return None


@dataclass(frozen=True)
class Goal:
    """What a run must get right."""

    names: frozenset[str] = frozenset()  # Their values at the end.
    statements: frozenset[int] = frozenset()
    reads_files: bool = False  # The files, as they are at the end.
    dropped: frozenset[int] = frozenset()  # Matches that changed the agent, and were too long.

    def __or__(self, other: Goal) -> Goal:
        return Goal(
            self.names | other.names,
            self.statements | other.statements,
            self.reads_files or other.reads_files,
            self.dropped | other.dropped,
        )


class RunPlan:
    """The statements that a goal needs, whose indices are in `needed`."""

    def __init__(self, dependencies: Dependencies, goal: Goal) -> None:
        self._dependencies = dependencies
        traits = Trait.READS_FILES if goal.reads_files else Trait.NONE
        self._end = dependencies.at_the_end(goal.names, traits)
        self.needed = dependencies.closure(goal.statements | self._end.needs)

    def _effects_after(self, index: int) -> list[Effect]:
        effects = self._dependencies.effects
        return [self._end, *(effects[later] for later in self.needed if later > index)]

    def changed_by_play(self, index: int) -> set[str]:
        """Return the needed names that the statement could change by playing an agent."""
        return self._dependencies.changed_by_play(index, self._effects_after(index))

    def reads_files_after(self, index: int) -> bool:
        """Return whether the agent, or a needed statement after this one, reads files."""
        return any(Trait.READS_FILES in effect.traits for effect in self._effects_after(index))


@dataclass
class Outcome:
    """What became of one statement."""

    left_out: Reason | None = None
    error: Raised | None = None
    written: list[Path] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)  # For the shell. None of them was run.
    watched: set[str] = field(default_factory=set)  # Needed names that its games may change.
    changed_the_agent: bool = False  # By playing.
    drew_numbers: bool = False  # From a global random generator.
    trained: bool = False


class Execution:
    """One run of a notebook. `context` is entered around each statement."""

    def __init__(
        self,
        statements: Sequence[Statement],
        dependencies: Dependencies,
        shell: Shell,
        guard: WriteGuard,
        context: AbstractContextManager[Any],
    ) -> None:
        self.statements = statements
        self.dependencies = dependencies
        self.outcomes: list[Outcome] = []
        self._shell = shell
        self._guard = guard
        self._context = context
        self._folder = Path.cwd()
        self._modified_times: dict[Path, int] = {}
        self._python_files_changed()
        self._backward_passes = 0
        after_import("torch.autograd", self._count_backward_passes)

    def run(self, statement: Statement, plan: RunPlan, dropped: frozenset[int]) -> None:
        """Run or skip the next statement, and add its `Outcome`. Those `dropped` are skipped."""
        index = statement.index
        effect = self.dependencies.effects[index]
        outcome = Outcome()
        self.outcomes.append(outcome)
        is_needed = index in plan.needed
        if not is_needed:
            outcome.watched = plan.changed_by_play(index)
        skip_reason = _skip_reason(effect)
        if index in dropped:
            outcome.left_out = Reason.MATCH
        elif skip_reason and not is_needed and not outcome.watched:
            outcome.left_out = skip_reason
        elif any(self.outcomes[earlier].left_out for earlier in effect.needs):
            outcome.left_out = skip_reason or Reason.DEPENDENT
        else:
            self._attempt(statement, outcome, is_needed)
            if outcome.left_out is Reason.SLOW and skip_reason:
                outcome.left_out = skip_reason

    def _attempt(self, statement: Statement, outcome: Outcome, is_needed: bool) -> None:
        """Run the statement, and note in `outcome` all that it did."""
        generators = state_of_generators()
        backward_passes = self._backward_passes
        started = monotonic()

        def action() -> None:
            with self._context:
                self._shell.run_statement(statement)

        try:
            if is_needed:
                action()
            else:
                self._run_briefly(action, outcome, self.dependencies.effects[statement.index])
        except BaseException as error:
            outcome.left_out = Reason.FAILED
            outcome.error = Raised.of(error)
        outcome.written = self._guard.take_written()
        outcome.written += [
            file for file in self._python_files_changed() if file not in outcome.written
        ]
        outcome.commands = self._shell.commands
        self._shell.commands = []
        outcome.drew_numbers = state_of_generators() != generators
        may_train = Trait.TRAINS in self.dependencies.effects[statement.index].traits
        is_long = monotonic() - started > _SECONDS_IF_NOT_NEEDED
        outcome.trained = self._backward_passes != backward_passes or (may_train and is_long)

    def _run_briefly(self, action: Callable[[], None], outcome: Outcome, effect: Effect) -> None:
        """Give it a second, or longer if it proves to change the agent by playing."""
        namespace = self._shell.user_ns
        before = fingerprint(outcome.watched, namespace)

        def has_changed() -> bool:
            # An agent that learns only now and then may not have done so yet.
            if outcome.watched & (effect.assigned_in_play | effect.stored_into_in_play):
                return True
            return fingerprint(outcome.watched, namespace) != before

        # Any other loop that changes the agent is training, and runs to its end.
        extension = _LEARNING_MATCH_SECONDS if Trait.PLAYS in effect.skippable else math.inf
        limit = TimeLimit(_SECONDS_IF_NOT_NEEDED, lambda: extension if has_changed() else 0)
        try:
            limit.run(action)
        finally:
            outcome.changed_the_agent = has_changed()
        if limit.was_reached:
            outcome.left_out = Reason.SLOW

    def _count_backward_passes(self, autograd: Any) -> None:
        """Count torch's backward passes, which show that a network is being trained."""
        real_backward = autograd.backward

        @functools.wraps(real_backward)
        def backward(*arguments: Any, **options: Any) -> None:
            self._backward_passes += 1
            real_backward(*arguments, **options)

        autograd.backward = backward

    def _python_files_changed(self) -> list[Path]:
        """Return the working folder's Python files that changed since the last call.

        Another program may have written them, unseen by the write guard.
        """
        modified_times = {}
        with suppress(OSError):
            modified_times = {file: file.stat().st_mtime_ns for file in self._folder.glob("*.py")}
        changed = [
            file for file, time in modified_times.items() if self._modified_times.get(file) != time
        ]
        self._modified_times = modified_times
        return sorted(changed, key=modified_times.__getitem__)

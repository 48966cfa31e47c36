"""Define what the user is told about the run of a notebook.

A `NotebookReport` lists the statements that were left out, and any doubts that the agent is the one
which a full run would give. `loading.notices` puts it into words.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any

DEFAULT_SECONDS = 300.0  # The time limit of a notebook's run.


class Reason(Enum):
    """Why a statement was left out."""

    SHELL = "a shell command"
    MATCH = "plays matches"
    SHOWING = "shows or plots"
    GRADING = "grades an exercise"
    SLOW = "slow, and the agent does not depend on it"
    FAILED = "fails, and the agent does not depend on it"
    DEPENDENT = "depends on something that was left out"


@dataclass(frozen=True)
class LeftOut:
    """A statement that was skipped or cut short, and why."""

    cell: int
    line: int
    text: str  # The start of the statement.
    reason: Reason

    def to_json(self) -> dict[str, Any]:
        """Return the record as it appears in `--json` output."""
        reason = self.reason.name.lower()
        return {"cell": self.cell, "line": self.line, "text": self.text, "reason": reason}


class DoubtKind(Enum):
    """How something that was left out may have changed the agent after all."""

    SHELL = "the shell command in cell {cell} was not run, and may write the agent or its files"
    MATCH = "the matches in cell {cell} change the agent's state, but were too long to play"
    CHANCE = "without the matches in cell {cell}, later cells drew other random numbers"
    OWN_BUILD = "the build in cell {cell} did not verify {detail}"


@dataclass(frozen=True)
class Doubt:
    """One reason why the agent may differ from that of a full run."""

    kind: DoubtKind
    cell: int
    detail: str = ""

    def __str__(self) -> str:
        return self.kind.value.format(cell=self.cell, detail=self.detail)


@dataclass(frozen=True)
class NotebookReport:
    """All that the user should know about one notebook's run."""

    left_out: tuple[LeftOut, ...]
    trained_in: tuple[int, ...]  # The cells in which the agent was trained anew.
    doubts: tuple[Doubt, ...]
    # Names that the written file uses and lacks. They were taken from the notebook.
    borrowed: tuple[str, ...] = ()
    others: tuple[str, ...] = ()  # Candidates that were not taken.

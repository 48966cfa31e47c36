"""Hold the result of a check, and show it to people and to programs."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from connectx.tools.checking.findings import Finding, Kind, Severity
from connectx.tools.display.report import Part, Report
from connectx.tools.storage.files import MEGABYTE


@dataclass(repr=False)
class Check(Report):
    """What `check` found. Upload the file only if this is `ok`.

    Attributes:
        path: The file that was checked.
        bytes: Its size.
        found: All the findings. `problems`, `warnings` and `unverified` give them as text.
        entry: The name of the callable that Kaggle takes.
        load_seconds: The longest time that loading the file took.
        first_move_seconds: The longest first move of a game, which includes loading.
        slowest_move_seconds: The longest of all moves.
        overage_used_seconds: The most overage that was spent in one game.
        memory_bytes: The memory of both agent processes, beyond the referee's own code.
        seat_memory_bytes: The whole memory of the larger agent process.
        played_with: How it ran: "machine code", "a native library", "numba" or "plain Python".
        target: The kind of processor that the machine code was for, if it ran.
        uses_torch: Whether the agent imported torch.
    """

    path: str
    bytes: int
    found: list[Finding] = field(default_factory=list)
    entry: str = ""
    load_seconds: float = 0.0
    first_move_seconds: float = 0.0
    slowest_move_seconds: float = 0.0
    overage_used_seconds: float = 0.0
    memory_bytes: int = 0
    seat_memory_bytes: int = 0
    played_with: str = ""
    target: str = ""
    uses_torch: bool = False

    def _texts(self, severity: Severity) -> list[str]:
        texts = (str(item) for item in self.found if item.kind.severity is severity)
        return list(dict.fromkeys(texts))

    @property
    def problems(self) -> list[str]:
        """The reasons why the file must not be uploaded."""
        return self._texts(Severity.PROBLEM)

    @property
    def warnings(self) -> list[str]:
        """What deserves a look, but does not stop an upload."""
        return self._texts(Severity.WARNING)

    @property
    def unverified(self) -> list[str]:
        """What could not be tried on this machine."""
        return self._texts(Severity.UNVERIFIED)

    @property
    def ok(self) -> bool:
        """Whether there are no problems."""
        return not self.problems

    @property
    def checked(self) -> bool:
        """Whether it could be played at all: this machine may lack a library of the runner's."""
        return all(item.kind is not Kind.LIBRARY_MISSING_HERE for item in self.found)

    @property
    def summary(self) -> str:
        """The verdict in a few words, or the problems."""
        if not self.ok:
            return str(self.problems)
        if self.unverified:
            return f"passed; not verified: {'; '.join(self.unverified)}"
        return "passed"

    def __repr__(self) -> str:
        return f"<check of {self.path}: {self.summary}>"

    def to_json(self) -> dict[str, Any]:
        """Return the result as `connectx check --json` prints it."""
        names = ["ok", "checked", "problems", "warnings", "unverified"]
        names += [item.name for item in fields(self) if item.name != "found"]
        findings = [finding.to_json() for finding in self.found]
        return {name: getattr(self, name) for name in names} | {"findings": findings}

    def findings(self) -> list[Part]:
        """Return the problems and the warnings, a line each."""
        problems = (f"Problem: {problem}" for problem in self.problems)
        return [*problems, *(f"Warning: {warning}" for warning in self.warnings)]

    def verdict(self) -> str:
        """Return one line that says whether the file passed."""
        if not self.checked:
            return f"{self.path} could not be checked here"
        if not self.ok:
            return f"{self.path} FAILED: do not upload it"
        line = f"{self.path} passed under Kaggle's referee, playing with {self.played_with}"
        if self.target:
            line += f" ({self.target})"
        if self.unverified:
            line += f". Not verified: {'; '.join(self.unverified)}"
        return line

    def figures(self) -> str:
        """Return one line with the file's size, times and memory."""
        return (
            f"{self.bytes / MEGABYTE:.2f} MB; loads in {self.load_seconds:.2f} s; "
            f"first move {self.first_move_seconds:.2f} s; "
            f"slowest move {self.slowest_move_seconds:.2f} s; "
            f"overage used {self.overage_used_seconds:.1f} s; "
            f"memory {self.seat_memory_bytes / MEGABYTE:.0f} MB a process"
        )

    def parts(self) -> list[Part]:
        """Return the lines of the report."""
        parts: list[Part] = []
        if self.entry:
            parts.append(f"Entry: `{self.entry}`, the last callable of {self.path}")
        parts += [*self.findings(), self.verdict()]
        if self.checked:
            parts.append(self.figures())
        return parts

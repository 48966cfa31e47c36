"""The result of a check, for people and for programs."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from connectx.tools.checking.findings import Finding, Kind, Severity
from connectx.tools.display.report import Part, Report
from connectx.tools.storage.files import MEGABYTE


@dataclass(repr=False)
class Check(Report):
    path: str
    bytes: int
    found: list[Finding] = field(default_factory=list)
    entry: str = ""  # The callable that Kaggle takes.
    load_seconds: float = 0.0
    first_move_seconds: float = 0.0
    slowest_move_seconds: float = 0.0
    overage_used_seconds: float = 0.0
    memory_bytes: int = 0  # For both seats, beyond the referee's own code.
    seat_memory_bytes: int = 0  # The larger seat's whole process.
    played_with: str = ""  # "machine code", "numba" or "plain Python".
    target: str = ""  # Which machine code.
    uses_torch: bool = False

    def _texts(self, severity: Severity) -> list[str]:
        texts = (str(item) for item in self.found if item.kind.severity is severity)
        return list(dict.fromkeys(texts))

    @property
    def problems(self) -> list[str]:
        return self._texts(Severity.PROBLEM)

    @property
    def warnings(self) -> list[str]:
        return self._texts(Severity.WARNING)

    @property
    def unverified(self) -> list[str]:
        return self._texts(Severity.UNVERIFIED)

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def checked(self) -> bool:
        """False if this machine lacks a library that the runner has."""
        return all(item.kind is not Kind.LIBRARY_MISSING_HERE for item in self.found)

    @property
    def summary(self) -> str:
        if not self.ok:
            return str(self.problems)
        return (
            f"passed; not verified: {'; '.join(self.unverified)}" if self.unverified else "passed"
        )

    def __repr__(self) -> str:
        return f"<check of {self.path}: {self.summary}>"

    def to_json(self) -> dict[str, Any]:
        names = ["ok", "checked", "problems", "warnings", "unverified"]
        names += [item.name for item in fields(self) if item.name != "found"]
        findings = [finding.to_json() for finding in self.found]
        return {name: getattr(self, name) for name in names} | {"findings": findings}

    def findings(self) -> list[Part]:
        """The problems and the warnings, a line each."""
        problems = (f"Problem: {problem}" for problem in self.problems)
        return [*problems, *(f"Warning: {warning}" for warning in self.warnings)]

    def verdict(self) -> str:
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
        return (
            f"{self.bytes / MEGABYTE:.2f} MB; loads in {self.load_seconds:.2f} s; "
            f"first move {self.first_move_seconds:.2f} s; "
            f"slowest move {self.slowest_move_seconds:.2f} s; "
            f"overage used {self.overage_used_seconds:.1f} s; "
            f"memory {self.seat_memory_bytes / MEGABYTE:.0f} MB a seat"
        )

    def parts(self) -> list[Part]:
        parts: list[Part] = []
        if self.entry:
            parts.append(f"Entry: `{self.entry}`, the last callable of {self.path}")
        parts += [*self.findings(), self.verdict()]
        if self.checked:
            parts.append(self.figures())
        return parts

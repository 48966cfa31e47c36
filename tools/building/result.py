"""Hold the result of a build, and show it to people and to programs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.position import Position
from connectx.tools.checking.result import Check
from connectx.tools.display.report import Diagram, Part, Report, shell_word
from connectx.tools.engines.engine import Engine, FunctionReport
from connectx.tools.loading.agent import Agent, Entry, Program
from connectx.tools.loading.notices import left_out_lines, notebook_notices
from connectx.tools.runner.specification import TORCH_IMPORT_SECONDS

_EXPORTED = "connectx.agents.exported"
_NAMES_SHOWN = 8


def _has_exported_network(program: Program) -> bool:
    imported = (found.name for _, found in program.imports)
    return program.has_saved_models or any(name.startswith(_EXPORTED) for name in imported)


def _name_in_report(report: FunctionReport) -> str:
    is_fully_compiled = report.is_called_from_python and not report.obstacle
    return report.name if is_fully_compiled else f"{report.name} ({report.place})"


def _notes_on_the_engine(engine: Engine, *, has_run: bool) -> Iterator[str]:
    """Those that cannot be compiled are not here, since each of them has a warning."""
    compiled = [report for report in engine.reports if not report.obstacle]
    groups = {
        "These @njit functions run as machine code": [
            report for report in compiled if report.is_called_from_python and has_run
        ],
        "These run as plain Python when Python calls them, since they take or return text or a "
        "jitclass object": [report for report in compiled if not report.is_called_from_python],
        "These were never called while building, and would run as plain Python": list(
            engine.never_called
        ),
    }
    for heading, reports in groups.items():
        names = dict.fromkeys(_name_in_report(report) for report in reports)
        if names:
            yield f"{heading}: {', '.join(names)}."


@dataclass(frozen=True, repr=False)
class Build(Report):
    """What `build` did. The file was written only if this is `ok`.

    Attributes:
        path: The built file.
        agent: The agent, as it was loaded.
        check: The findings and the figures of the built file.
        compared: How many moves were compared with the source's, if all were the same.
        difference: A position in which the built file and its source play differently.
        kept_as: The backup of the file that was at `path` before, if it needed one.
    """

    path: Path
    agent: Agent
    check: Check
    compared: int | None = None
    difference: Position | None = None
    kept_as: Path | None = None

    @property
    def ok(self) -> bool:
        """Whether the file passed, and was written."""
        return self.check.ok

    @property
    def entry(self) -> Entry:
        """The function that plays, and where it was found."""
        return self.agent.entry

    def __repr__(self) -> str:
        return f"<build of {self.path}: {self.check.summary}>"

    def _notes_on_the_source(self) -> Iterator[str]:
        agent = self.agent
        if agent.kaggle_would_call:
            yield (
                f"In the bare file, Kaggle would call `{agent.kaggle_would_call}`, its last "
                f"callable. The built file plays `{agent.entry.function}`."
            )
        if agent.notebook and agent.notebook.left_out:
            yield "\n".join(["Left out of the notebook's run:", *left_out_lines(agent.notebook)])
        if agent.notebook:
            yield from notebook_notices(agent.notebook)
        if agent.notebook and isinstance(agent.code, Program) and agent.code.data:
            names = sorted({place.rpartition("/")[2] for place in agent.code.data})
            more = ", and more" if len(names) > _NAMES_SHOWN else ""
            yield f"These files go with it: {', '.join(names[:_NAMES_SHOWN])}{more}."

    def _notes_on_the_file(self) -> Iterator[str]:
        code = self.agent.code
        has_doubts = self.agent.notebook and self.agent.notebook.doubts
        if self.compared and not has_doubts:
            yield f"It plays as its source does, in all {self.compared} positions tried."
        if isinstance(code, Program) and _has_exported_network(code):
            yield "The network was turned into numpy, and its values checked against torch's."
        if self.check.uses_torch:
            yield (
                f"It imports torch, which takes about {TORCH_IMPORT_SECONDS:g} s of overage on the "
                "runner. connectx.export can spare that."
            )
        if self.kept_as:
            yield (
                f"{self.path} was not made by `connectx build`, or was edited: it is kept as "
                f"{self.kept_as}"
            )

    @property
    def notes(self) -> list[Part]:
        """What else the user should know about the source and the built file."""
        notes: list[Part] = [*self._notes_on_the_source()]
        if self.ok:
            notes += self._notes_on_the_file()
        code = self.agent.code
        if isinstance(code, Program) and code.engine:
            notes += _notes_on_the_engine(code.engine, has_run=bool(self.check.target))
        if self.difference:
            notes.append(Diagram(self.difference, "Where they differ:"))
        return notes

    def to_json(self) -> dict[str, Any]:
        """Return the result as `connectx build --json` prints it."""
        notebook = self.agent.notebook
        return {
            **self.check.to_json(),
            **self.entry.to_json(),
            "compared": self.compared,
            "notes": [note for note in self.notes if isinstance(note, str)],
            "left_out": [item.to_json() for item in notebook.left_out] if notebook else [],
            "trained_anew": bool(notebook and notebook.trained_in),
        }

    def parts(self) -> list[Part]:
        """Return the lines of the report."""
        parts = [f"Entry: {self.entry}", *self.notes, *self.check.findings()]
        if not self.ok:
            what = "The build failed" if self.check.checked else "It could not be checked here"
            return [*parts, f"{what}, and {self.path} was left as it was."]
        return [
            *parts,
            self.check.verdict(),
            self.check.figures(),
            f'To upload it: connectx submit {shell_word(self.path)} -m "what changed"',
            "or use Submit Agent at https://www.kaggle.com/competitions/connectx",
        ]

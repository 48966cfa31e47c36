"""Puts into words what loading found out about an agent."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from connectx.tools.display.report import shell_word
from connectx.tools.loading.agent import Agent, Origin
from connectx.tools.loading.notebook.report import NotebookReport


def bare_file_notice(agent: Agent) -> str | None:
    """Why the file itself must not be uploaded, if there is a reason."""
    reasons = [f"it {obstacle.value}" for obstacle in agent.obstacles]
    if agent.kaggle_would_call:
        others = f"`{agent.kaggle_would_call}`, its last callable"
        reasons.insert(0, f"Kaggle would call {others}, and not `{agent.entry.function}`")
    return upload_the_built_file(agent, "; ".join(reasons)) if reasons else None


def upload_the_built_file(agent: Agent, reason: str) -> str:
    command = f"connectx build {shell_word(Path(agent.name))}"
    if agent.origin is Origin.MEMORY:
        command = f"connectx.build({agent.name})"
    return (
        f"{agent.name} plays here as its built file will, but would not play so on Kaggle as it "
        f"is ({reason}): upload the file that `{command}` makes"
    )


def _cells(numbers: list[int]) -> str:
    distinct = list(dict.fromkeys(numbers))
    return f"cell{'s' if len(distinct) > 1 else ''} {', '.join(map(str, distinct))}"


def left_out_lines(report: NotebookReport) -> Iterator[str]:
    """One line for the statements of each cell that were left out for one reason."""
    for (cell, reason), group in groupby(report.left_out, lambda item: (item.cell, item.reason)):
        first, *rest = group
        more = f" and {len(rest)} more" if rest else ""
        yield f"  cell {cell}, line {first.line}: `{first.text}`{more} ({reason.value})"


def left_out_summary(report: NotebookReport) -> str:
    cells = _cells([item.cell for item in report.left_out])
    return f"statements of {cells} were left out, which `connectx build` lists"


def notebook_notices(report: NotebookReport) -> Iterator[str]:
    if report.others:
        yield f"Other agents in the notebook, which were not taken: {', '.join(report.others)}."
    if report.borrowed:
        names = ", ".join(report.borrowed)
        yield (
            f"The file that the notebook writes would fail on Kaggle, for lack of {names}. "
            "The built file takes what it lacks from the notebook."
        )
    if report.trained_in:
        yield (
            f"The agent was trained anew, in {_cells(list(report.trained_in))}, so it may differ "
            "from the one that you measured. To ship that one, call connectx.build(agent) in the "
            "notebook."
        )

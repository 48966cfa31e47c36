"""Put into words what loading found out about an agent.

Matches and `build` both show these notices: why a bare file would fail on Kaggle, and what was left
out of a notebook's run.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from connectx.tools.display.report import shell_word
from connectx.tools.loading.agent import Agent, Origin
from connectx.tools.loading.notebook.report import NotebookReport


def bare_file_notice(agent: Agent) -> str | None:
    """Return why the agent's own file must not be uploaded as it is, or None."""
    reasons = [f"it {obstacle.value}" for obstacle in agent.obstacles]
    if agent.kaggle_would_call:
        kaggles_choice = f"`{agent.kaggle_would_call}`, its last callable"
        reasons.insert(0, f"Kaggle would call {kaggles_choice}, and not `{agent.entry.function}`")
    return advice_to_build(agent, "; ".join(reasons)) if reasons else None


def advice_to_build(agent: Agent, reason: str) -> str:
    """Return a notice that tells the user to upload the built file, for this `reason`."""
    command = f"connectx build {shell_word(Path(agent.name))}"
    if agent.origin is Origin.MEMORY:
        command = f"connectx.build({agent.name})"
    return (
        f"{agent.name} plays here as its built file will, but would not play so on Kaggle as it "
        f"is ({reason}): upload the file that `{command}` makes"
    )


def _cells(numbers: list[int]) -> str:
    distinct = list(dict.fromkeys(numbers))
    noun = "cells" if len(distinct) > 1 else "cell"
    return f"{noun} {', '.join(map(str, distinct))}"


def left_out_lines(report: NotebookReport) -> Iterator[str]:
    """Yield a line for each run of statements in a cell that were left out for one reason."""
    for (cell, reason), group in groupby(report.left_out, lambda item: (item.cell, item.reason)):
        first, *rest = group
        more = f" and {len(rest)} more" if rest else ""
        yield f"  cell {cell}, line {first.line}: `{first.text}`{more} ({reason.value})"


def left_out_summary(report: NotebookReport) -> str:
    """Return one line that names the cells in which statements were left out."""
    cells = _cells([item.cell for item in report.left_out])
    return f"statements of {cells} were left out, which `connectx build` lists"


def notebook_notices(report: NotebookReport) -> Iterator[str]:
    """Yield what else the user should know about the run of their notebook."""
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

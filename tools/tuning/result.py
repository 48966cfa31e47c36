"""Hold the result of tuning, and say whether its gain is more than chance."""

from __future__ import annotations

import shlex
from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.tools.display.report import Part, Report, Table, percent_range
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.budget import stop_lines
from connectx.tools.matches.evaluation import Evaluation
from connectx.tools.tuning.parameters import Parameter, Values


@dataclass(frozen=True, repr=False)
class Tuning(Report):
    """The result of `tune`.

    Attributes:
        parameters: The numbers that were tuned, with their ranges.
        start: The value that each had in the untuned agent, or None where that is not known.
        best: The value that was found for each.
        spec: The text that names the tuned agent.
        agent: The tuned agent, as `evaluate` and `build` take it.
        games: How many games went on tuning.
        confirmation: Fresh games of the tuned agent against the untuned one, if any were played.
        plot: The picture of how the values moved.
        stopped_by: "time" or "interrupt" if it was cut short, and otherwise None.
    """

    parameters: list[Parameter]
    start: dict[str, Any]
    best: Values
    spec: str
    agent: AgentLike
    games: int
    confirmation: Evaluation | None
    plot: Path
    stopped_by: str | None

    @property
    def score(self) -> float | None:
        """The tuned agent's points a game against the untuned one."""
        return self.confirmation.score if self.confirmation else None

    @property
    def score_ci95(self) -> tuple[float, float] | None:
        """The 95% interval of `score`."""
        return self.confirmation.score_ci95 if self.confirmation else None

    @property
    def is_a_gain(self) -> bool:
        """Whether the fresh games show that the tuned agent is stronger, beyond chance."""
        return self.score_ci95 is not None and self.score_ci95[0] > 0.5

    def __repr__(self) -> str:
        return f"<tuned: {self.spec}. {self._verdict()}>"

    def _verdict(self) -> str:
        if self.confirmation is None:
            return "These values are not confirmed: no fresh game was played."
        match = self.confirmation
        found = (
            f"In {match.games} fresh games against the untuned agent, it scores {match.score:.1%} "
            f"({percent_range(match.score_ci95)})"
        )
        if self.is_a_gain:
            return f"{found}: it is stronger."
        if match.score_ci95[1] < 0.5:
            return f"{found}: it is weaker, so keep the values that you had."
        return f"{found}: any gain is within chance."

    def to_json(self) -> dict[str, Any]:
        """Return the result as `connectx tune --json` prints it."""
        return {
            "best": self.best,
            "spec": self.spec,
            "score": self.score,
            "score_ci95": self.score_ci95,
            "gain": self.is_a_gain,
            "games": self.games,
            "fresh_games": self.confirmation.games if self.confirmation else 0,
            "plot": str(self.plot),
            "stopped_by": self.stopped_by,
        }

    def parts(self) -> list[Part]:
        """Return a table of the values, the verdict, and what to build."""
        rows = []
        for parameter in self.parameters:
            start = self.start[parameter.name]
            span = f"{parameter.low} to {parameter.high}"
            rows.append(
                [parameter.name, span, "" if start is None else start, self.best[parameter.name]]
            )
        how = 'connectx.build(result.agent, "submission.py"), where result.agent is ' + self.spec
        if isinstance(self.agent, str):
            how = f"connectx build {shlex.quote(self.spec)}"
        return [
            f"Tuned in {self.games:,} games. {self.plot} shows how the values moved.",
            *stop_lines(self.stopped_by),
            Table(["", "range", "was", "tuned"], rows),
            self._verdict(),
            f"To build it{'' if self.is_a_gain else ' all the same'}: {how}",
        ]

    def _repr_html_(self) -> str:
        picture = b64encode(self.plot.read_bytes()).decode()
        return (
            f'{super()._repr_html_()}<img alt="The values" src="data:image/png;base64,{picture}">'
        )

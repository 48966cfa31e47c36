"""Estimate a rating from games against the references, and report it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_expit

from connectx.tools.display.report import Part, Report, Table
from connectx.tools.matches.budget import stop_lines
from connectx.tools.matches.entrants import Entrant, entry_lines
from connectx.tools.matches.ratings import ELO_PER_LOGIT
from connectx.tools.matches.tally import Tally

_BEYOND_THE_ENDS = 600  # How far below the weakest reference, or above the strongest, to look.


def estimate(ratings: Mapping[str, float], tallies: Mapping[str, Tally]) -> tuple[int, int, int]:
    """Return the low end of a 95% interval, the rating, and the high end.

    These are quantiles of the likelihood of the scores, over all whole ratings. It takes each game
    for a win or a loss of its own. Draws and paired openings vary less, so it is a little wide.
    """
    lowest = min(ratings.values()) - _BEYOND_THE_ENDS
    candidates = np.arange(lowest, max(ratings.values()) + _BEYOND_THE_ENDS)
    log_likelihood = np.zeros(len(candidates))
    for name, tally in tallies.items():
        leads = (candidates - ratings[name]) / ELO_PER_LOGIT
        per_game = tally.score * log_expit(leads) + (1 - tally.score) * log_expit(-leads)
        log_likelihood += tally.games * per_game
    cumulative = np.cumsum(np.exp(log_likelihood - log_likelihood.max()))
    low, median, high = candidates[
        np.searchsorted(cumulative / cumulative[-1], [0.025, 0.5, 0.975])
    ]
    return int(low), int(median), int(high)


def neighbours(ratings: Mapping[str, float], elo: float) -> tuple[str | None, str | None]:
    """Return the references just below and just above `elo`, with None past an end."""
    below = [name for name in ratings if ratings[name] <= elo]
    above = [name for name in ratings if ratings[name] > elo]
    return (below[-1] if below else None), (above[0] if above else None)


@dataclass(frozen=True, repr=False)
class Rating(Report):
    """The result of `rate`.

    Attributes:
        entrant: The agent that was rated.
        ratings: Each reference's rating, from the lowest to the highest.
        tallies: The agent's results against each reference that it met.
        stopped_by: "time" or "interrupt" if it was cut short, and otherwise None.
    """

    entrant: Entrant
    ratings: dict[str, float]
    tallies: dict[str, Tally]
    stopped_by: str | None

    @cached_property
    def _estimate(self) -> tuple[int, int, int]:
        return estimate(self.ratings, self.tallies)

    @property
    def elo(self) -> int:
        """Its rating, on a scale on which `random` has 0."""
        return self._estimate[1]

    @property
    def elo_ci95(self) -> tuple[int, int]:
        """The 95% interval of `elo`."""
        return self._estimate[0], self._estimate[2]

    @property
    def games(self) -> int:
        """How many games it played."""
        return sum(tally.games for tally in self.tallies.values())

    @property
    def forfeits(self) -> int:
        """How many of them it forfeited."""
        return sum(tally.conduct[0].forfeits.total() for tally in self.tallies.values())

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _headline(self) -> str:
        low, high = self.elo_ci95
        return f"{self.entrant.name} is rated {self.elo} (95% interval {low} to {high})"

    def _place(self) -> str:
        scores = {tally.score for tally in self.tallies.values()}
        if scores in ({0}, {1}):
            return f"It {'won' if 1 in scores else 'lost'} them all, so that is only a bound."
        below, above = (
            name and f"{name} ({self.ratings[name]:g})"
            for name in neighbours(self.ratings, self.elo)
        )
        if below and above:
            return f"It stands between {below} and {above}."
        return f"It stands at or above {below}." if below else f"It stands below {above}."

    def to_json(self) -> dict[str, Any]:
        """Return the result as `connectx rate --json` prints it."""
        return {
            "elo": self.elo,
            "elo_ci95": self.elo_ci95,
            "between": neighbours(self.ratings, self.elo),
            "games": self.games,
            "forfeits": self.forfeits,
            "references": [
                {
                    "name": name,
                    "elo": self.ratings[name],
                    "games": tally.games,
                    "score": tally.score,
                }
                for name, tally in self.tallies.items()
            ],
            "stopped_by": self.stopped_by,
            **self.entrant.entry.to_json(),
        }

    def parts(self) -> list[Part]:
        """Return the rating, its place among the references, and the results against them."""
        rows = []
        for name, elo in reversed(self.ratings.items()):
            tally = self.tallies.get(name)
            rows.append(
                [name, elo, tally.games if tally else "", f"{tally.score:.0%}" if tally else ""]
            )
        forfeits = f", of which it forfeited {self.forfeits}" if self.forfeits else ""
        return [
            *entry_lines([self.entrant]),
            Table(["reference", "Elo", "games", "your score"], rows),
            *stop_lines(self.stopped_by),
            f"{self._headline()}, from {self.games} games{forfeits}. {self._place()}",
            "This scale is connectx's own, with random at 0. It is not Kaggle's rating.",
        ]

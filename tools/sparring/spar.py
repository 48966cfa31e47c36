"""Play an agent as second player against each opponent of the field (`connectx spar`).

The second player loses 7x6 against perfect play, so its score shows how well it provokes and
punishes mistakes. `spar` picks the opponents from `opponents`, and `as_second_player` plays them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.errors import InputError
from connectx.tools.display.report import Part, Report, Table, percent_range
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.entrants import Entrant, enter, entry_lines
from connectx.tools.matches.evaluation import give_notices
from connectx.tools.matches.pairings import (
    MatchPlan,
    check_match_options,
    games_to_play,
    play_pairings,
)
from connectx.tools.matches.statistics import Z
from connectx.tools.matches.tally import Tally
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.sparring.opponents import HALVES, field


@dataclass(frozen=True, repr=False)
class Sparring(Report):
    """The result of `spar`.

    Attributes:
        entrant: The agent that was measured.
        tallies: The agent's results against each opponent, by the opponent's name.
    """

    entrant: Entrant
    tallies: dict[str, Tally]

    @property
    def agent(self) -> str:
        """Return the agent's name."""
        return self.entrant.name

    @property
    def score(self) -> float:
        """Return the mean of its scores against the opponents, from 0 to 1."""
        return sum(tally.score for tally in self.tallies.values()) / len(self.tallies)

    @property
    def score_ci95(self) -> tuple[float, float]:
        """Return the 95% interval of `score`, for these particular opponents."""
        samples = [tally.samples for tally in self.tallies.values()]
        # Each pairing gets one extra game of variance, so that a clean sweep is not certainty.
        variances = [(sample.variance + 0.25 / sample.size) / sample.size for sample in samples]
        margin = Z * math.sqrt(sum(variances)) / len(samples)
        return max(self.score - margin, 0), min(self.score + margin, 1)

    def __repr__(self) -> str:
        return f"<{self.agent} as second player: {self.score:.1%} on average>"

    def to_json(self) -> dict[str, Any]:
        """Return the mean score, and the results against each opponent."""
        opponents = [
            {
                "opponent": name,
                "games": tally.games,
                "score": tally.score,
                "score_ci95": tally.samples.interval(),
                "wins": tally.count(1),
                "draws": tally.count(0.5),
                "losses": tally.count(0),
                "distinct_games": tally.distinct_games,
                "forfeits": tally.conduct[0].forfeits.total(),
            }
            for name, tally in self.tallies.items()
        ]
        totals = {"score": self.score, "score_ci95": self.score_ci95}
        return {**totals, "opponents": opponents, **self.entrant.entry.to_json()}

    def parts(self) -> list[Part]:
        """Return a table with a row for each opponent, and a line with the mean score."""
        rows = [
            [
                result["opponent"],
                f"{result['score']:.1%}",
                percent_range(result["score_ci95"]),
                result["wins"],
                result["draws"],
                result["losses"],
                result["distinct_games"],
            ]
            for result in self.to_json()["opponents"]
        ]
        header = ["first player", "score", "95%", "wins", "draws", "losses", "distinct games"]
        mean = f"{self.score:.1%} ({percent_range(self.score_ci95)})"
        summary = f"{self.agent}, as second player, scores {mean} on average"
        return [*entry_lines([self.entrant]), Table(header, rows), summary]


def as_second_player(
    agent: AgentLike,
    opponents: Mapping[str, AgentLike],
    games: int,
    *,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sparring:
    """Play `games` on 7x6 against each of the named `opponents`, who always move first."""
    game_settings = GameSettings()
    # In a pairing's odd-numbered games, its first agent moves second.
    numbers = range(1, 2 * games_to_play(games, paired=False), 2)
    check_match_options([agent], jobs, None)
    own, *others = [
        enter(player, game_settings, scheduler=scheduler) for player in (agent, *opponents.values())
    ]
    pairs = [(0, index) for index in range(1, len(others) + 1)]
    tallies = {pair: Tally(paired=False) for pair in pairs}
    plan = MatchPlan([own, *others], pairs, numbers, game_settings, seed)
    with closing(play_pairings(plan, jobs=jobs, scheduler=scheduler)) as results:
        for result in results:
            tallies[result.pair].add(result.number, result.game)
    by_name = dict(zip(opponents, tallies.values(), strict=True))
    for name, tally in by_name.items():
        give_notices((own.name, name), tally, on_replays=False)
    return Sparring(Entrant.of(own, own.name), by_name)


def spar(
    agent: AgentLike,
    games: int = 10,
    *,
    half: str = "measuring",
    only: str = "",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sparring:
    """Play an agent as second player against a field of fallible opponents.

    Args:
        agent: A spec, a file or a function.
        games: How many games to play against each opponent.
        half: Which opponents to play: "measuring", "planning" or "all". The champion was tuned
            against the planning half.
        only: Play only the opponents that have this text in their name.
        seed: The seed of the players' random choices.
        jobs: How many games to play at once; all cores by default.
        scheduler: The address of a Dask cluster to play on.

    Returns:
        A `Sparring`, with the mean score and the results against each opponent.

    Raises:
        InputError: If the agent cannot be loaded, or no opponent fits `half` and `only`.
    """
    if half not in HALVES:
        raise unknown_name_error("half", half, HALVES)
    opponents = {name: player for name, player in field(half).items() if only in name}
    if not opponents:
        raise InputError(f"no opponent of that half has {only!r} in its name")
    return as_second_player(agent, opponents, games, seed=seed, jobs=jobs, scheduler=scheduler)

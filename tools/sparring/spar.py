"""An agent as second player against each of the field."""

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
from connectx.tools.matches.pairings import MatchPlan, games_to_play, play_pairings, refuse_first
from connectx.tools.matches.statistics import Z
from connectx.tools.matches.tally import Tally
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.sparring.opponents import HALVES, field


@dataclass(frozen=True, repr=False)
class Sparring(Report):
    entrant: Entrant
    tallies: dict[str, Tally]  # By opponent, and for the agent.

    @property
    def agent(self) -> str:
        return self.entrant.name

    @property
    def score(self) -> float:
        return sum(tally.score for tally in self.tallies.values()) / len(self.tallies)

    @property
    def score_ci95(self) -> tuple[float, float]:
        """For these opponents. Each pairing gets one extra game of spread, for a sweep's sake."""
        samples = [tally.samples for tally in self.tallies.values()]
        spread = math.sqrt(sum((s.variance + 0.25 / s.size) / s.size for s in samples))
        margin = Z * spread / len(samples)
        return max(self.score - margin, 0), min(self.score + margin, 1)

    def __repr__(self) -> str:
        return f"<{self.agent} as second player: {self.score:.1%} on average>"

    def to_json(self) -> dict[str, Any]:
        opponents = [
            {
                "opponent": name,
                "games": t.games,
                "score": t.score,
                "score_ci95": t.samples.interval(),
            }
            | {"wins": t.count(1), "draws": t.count(0.5), "losses": t.count(0)}
            | {"distinct_games": t.distinct_games, "forfeits": t.conduct[0].forfeits.total()}
            for name, t in self.tallies.items()
        ]
        totals = {"score": self.score, "score_ci95": self.score_ci95}
        return {**totals, "opponents": opponents, **self.entrant.entry.to_json()}

    def parts(self) -> list[Part]:
        counts = "wins", "draws", "losses", "distinct_games"
        rows = [
            [row["opponent"], f"{row['score']:.1%}", percent_range(row["score_ci95"])]
            + [row[name] for name in counts]
            for row in self.to_json()["opponents"]
        ]
        header = ["first player", "score", "95%", "wins", "draws", "losses", "distinct games"]
        mean = f"{self.score:.1%} ({percent_range(self.score_ci95)})"
        summary = f"{self.agent}, as second player, scores {mean} on average"
        return [*entry_lines([self.entrant]), Table(header, rows), summary]


def as_second_player(
    agent: AgentLike,
    opponents: Mapping[str, AgentLike],
    games: int,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sparring:
    rules = GameSettings()
    numbers = range(1, 2 * games_to_play(games, 0, paired=False), 2)
    refuse_first([agent], rules, 0, jobs, None)
    own, *others = [enter(a, rules, scheduler=scheduler) for a in (agent, *opponents.values())]
    pairs = [(0, index) for index in range(1, len(others) + 1)]
    tallies = {pair: Tally(paired=False) for pair in pairs}
    plan = MatchPlan([own, *others], pairs, numbers, rules, seed)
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
    """Play `games` as second player against each of the field whose name holds `only`."""
    if half not in HALVES:
        raise unknown_name_error("half", half, HALVES)
    opponents = {name: player for name, player in field(half).items() if only in name}
    if not opponents:
        raise InputError(f"no opponent of that half has {only!r} in its name")
    return as_second_player(agent, opponents, games, seed, jobs, scheduler)

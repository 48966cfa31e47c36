"""An agent as second player against each of the field."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from connectx.agents.players.options import unknown
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Part, Report, Table, percent_range
from connectx.tools.matches.contender import AgentLike
from connectx.tools.matches.evaluate import entered, games_to_play
from connectx.tools.matches.evaluation import give_notices
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import Rules
from connectx.tools.matches.schedule import play_all
from connectx.tools.matches.statistics import Z
from connectx.tools.matches.tally import Tally
from connectx.tools.sparring.field import HALVES, field
from connectx.tools.workers.pool import open_pool


@dataclass(frozen=True, repr=False)
class Sparring(Report):
    agent: str
    tallies: dict[str, Tally]  # By opponent, and for the agent.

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
        return {"score": self.score, "score_ci95": self.score_ci95, "opponents": opponents}

    def parts(self) -> list[Part]:
        counts = "wins", "draws", "losses", "distinct_games"
        rows = [
            [row["opponent"], f"{row['score']:.1%}", percent_range(row["score_ci95"])]
            + [row[name] for name in counts]
            for row in self.to_json()["opponents"]
        ]
        header = ["first player", "score", "95%", "wins", "draws", "losses", "distinct games"]
        mean = f"{self.score:.1%} ({percent_range(self.score_ci95)})"
        return [Table(header, rows), f"{self.agent}, as second player, scores {mean} on average"]


def as_second_player(
    agent: AgentLike,
    opponents: Mapping[str, AgentLike],
    games: int,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sparring:
    own, rules = entered(agent, STANDARD, scheduler), Rules()
    numbers = range(1, 2 * games_to_play(games, 0, paired=False), 2)
    work = [
        (Pairing((own, entered(opponent, STANDARD, scheduler)), rules, seed, 0, salt), numbers)
        for salt, opponent in enumerate(opponents.values())
    ]
    tallies = [Tally(paired=False) for _ in work]
    with (
        open_pool(jobs, scheduler) as pool,
        progress("games", games * len(work)) as advance,
        closing(play_all(pool, work, ordered=False)) as played,
    ):
        for index, number, game in played:
            tallies[index].add(number, game)
            advance(1)
    for name, tally in zip(opponents, tallies, strict=True):
        give_notices((own.name, name), tally, on_replays=False)
    return Sparring(own.name, dict(zip(opponents, tallies, strict=True)))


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
        raise unknown("half", half, HALVES)
    opponents = {name: player for name, player in field(half).items() if only in name}
    if not opponents:
        raise InputError(f"no opponent of that half has {only!r} in its name")
    return as_second_player(agent, opponents, games, seed, jobs, scheduler)

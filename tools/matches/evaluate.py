"""A match between two agents."""

from __future__ import annotations

import math
import secrets
from contextlib import closing
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from connectx.agents.core.board import STANDARD, Board
from connectx.agents.core.errors import InputError, say
from connectx.tools.common.pool import open_pool
from connectx.tools.common.progress import progress
from connectx.tools.common.report import Part, Report, Table, percent_range
from connectx.tools.matches.contender import AgentLike, Contender, contender_of
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import Rules
from connectx.tools.matches.schedule import play_all
from connectx.tools.matches.statistics import Sprt, elo
from connectx.tools.matches.tally import Tally

MAX_GAMES = 10**8
_SPRT_GAMES, _SPRT_OPENINGS = 20_000, 4


@dataclass(frozen=True, repr=False)
class Evaluation(Report):
    """The result of a match, for the first agent."""

    names: tuple[str, str]
    tally: Tally
    seconds: float
    sprt: Sprt | None = None

    @property
    def games(self) -> int:
        return self.tally.games

    @property
    def wins(self) -> int:
        return self.tally.count(1)

    @property
    def draws(self) -> int:
        return self.tally.count(0.5)

    @property
    def losses(self) -> int:
        return self.tally.count(0)

    @property
    def score(self) -> float:
        return self.tally.score

    @property
    def score_ci95(self) -> tuple[float, float]:
        return self.tally.samples.interval(self.tally.worth)

    @property
    def forfeits(self) -> dict[str, int]:
        return {side: c.forfeits.total() for side, c in zip("ab", self.tally.conduct, strict=True)}

    def __repr__(self) -> str:
        return (
            f"<{self.names[0]} against {self.names[1]}: +{self.wins} ={self.draws} -{self.losses}>"
        )

    def _sprt_json(self) -> dict[str, Any] | None:
        if self.sprt is None:
            return None
        pairs, bound = self.tally.samples, self.sprt.bound
        verdict = None if self.tally.is_repetitive else self.sprt.verdict(pairs)
        return {"llr": self.sprt.llr(pairs), "bounds": [-bound, bound], "verdict": verdict}

    def to_json(self) -> dict[str, Any]:
        names = ("games", "wins", "draws", "losses", "score", "score_ci95", "forfeits", "seconds")
        sides = dict(zip("ab", self.tally.conduct, strict=True))
        ratings = [elo(score) for score in (self.score, *self.score_ci95)]
        finite = [rating if math.isfinite(rating) else None for rating in ratings]
        return {name: getattr(self, name) for name in names} | {
            "agents": dict(zip("ab", self.names, strict=True)),
            "elo": finite[0],
            "elo_ci95": finite[1:],
            "by_seat": {
                seat: {"wins": counts[1], "draws": counts[0.5], "losses": counts[0]}
                for seat, counts in zip(("first", "second"), self.tally.by_seat, strict=True)
            },
            "forfeit_causes": {side: dict(c.forfeits) for side, c in sides.items()},
            "slowest_move": {side: c.slowest for side, c in sides.items()},
            "seconds_a_move": {side: c.seconds / max(c.moves, 1) for side, c in sides.items()},
            "repetitive": self.tally.is_repetitive,
            "sprt": self._sprt_json(),
        }

    def parts(self) -> list[Part]:
        seats = zip(("moving first", "moving second"), self.tally.by_seat, strict=True)
        results = [[seat, counts[1], counts[0.5], counts[0]] for seat, counts in seats]
        conduct = [
            [
                name,
                describe_forfeits(c.forfeits),
                f"{c.seconds / max(c.moves, 1):.4f}",
                f"{c.slowest:.3f}",
            ]
            for name, c in zip(self.names, self.tally.conduct, strict=True)
        ]
        low, high = (elo(score) for score in self.score_ci95)
        parts: list[Part] = [
            f"{self.names[0]} against {self.names[1]}: {self.games} games in {self.seconds:.1f} s",
            Table(
                ["", "wins", "draws", "losses"],
                [*results, ["all", self.wins, self.draws, self.losses]],
            ),
            f"Score {self.score:.1%} (95% interval {percent_range(self.score_ci95)})",
            f"Elo {elo(self.score):+.0f} ({low:+.0f} to {high:+.0f})",
            Table(["agent", "forfeits", "s a move", "slowest move, s"], conduct),
        ]
        if self.sprt and (test := self._sprt_json()):
            answer = {"H0": f"H0, Elo {self.sprt.elo0:g}", "H1": f"H1, Elo {self.sprt.elo1:g}"}
            verdict = f"accepts {answer[test['verdict']]}" if test["verdict"] else "is undecided"
            parts.append(f"SPRT {verdict} (LLR {test['llr']:.2f}, bounds ±{self.sprt.bound:.2f})")
        return parts


def describe_forfeits(forfeits: dict[str, int]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in sorted(forfeits.items())) or "none"


def give_notices(names: tuple[str, str], tally: Tally) -> None:
    """Each agent's first fault, and a warning if the games were mostly replays."""
    for name, conduct in zip(names, tally.conduct, strict=True):
        if conduct.first_fault:
            say(f"first forfeit of {name}: {conduct.first_fault.rstrip()}")
    if tally.is_repetitive:
        found = f"{names[0]} and {names[1]} keep replaying the same {tally.distinct_games} games"
        more = tally.opening_plies + 4
        say(f"{found}, so the interval is wide: vary them with --openings {more}")


def games_to_play(games: int, openings: int, paired: bool) -> int:
    if not 1 <= games <= MAX_GAMES:
        raise InputError(f"games must be from 1 to {MAX_GAMES:,}, not {games}")
    if not 0 <= openings <= 200:
        raise InputError(f"openings must be from 0 to 200 plies, not {openings}")
    return games + (games % 2 if paired else 0)


def entered(agent: AgentLike, board: Board, scheduler: str | None) -> Contender:
    contender = contender_of(agent, board)
    return contender.travelling() if scheduler else contender


def evaluate(
    a: AgentLike,
    b: AgentLike,
    games: int | None = None,
    *,
    board: Board = STANDARD,
    seed: int = 0,
    jobs: int | None = None,
    openings: int | None = None,
    sprt: tuple[float, float] | None = None,
    referee: str = "fast",
    scheduler: str | None = None,
    act_timeout: float = Rules.act_timeout,
    overage: float = Rules.overage,
) -> Evaluation:
    """Play `games` (100 by default) with alternating seats. The options are the command's."""
    rules, test = Rules(board, act_timeout, overage, referee), Sprt(*sprt) if sprt else None
    plies = (_SPRT_OPENINGS if test else 0) if openings is None else openings
    tally = Tally(paired=bool(plies or test), opening_plies=plies)
    total = games_to_play(
        (_SPRT_GAMES if test else 100) if games is None else games, plies, tally.paired
    )
    pairing = Pairing(
        (entered(a, board, scheduler), entered(b, board, scheduler)), rules, seed, plies
    )
    pairing.opening(0)
    with open_pool(jobs, scheduler) as pool, progress("games", total) as advance:
        started = perf_counter()
        with closing(play_all(pool, [(pairing, range(total))])) as played:
            for _, number, game in played:
                tally.add(number, game)
                advance(1)
                seconds = perf_counter() - started
                if test and number % 2 and test.verdict(tally.samples):
                    break
    names = pairing.contenders[0].name, pairing.contenders[1].name
    give_notices(names, tally)
    return Evaluation(names, tally, seconds, test)


def get_win_percentages(
    agent1: AgentLike, agent2: AgentLike, n_rounds: int = 100, **options: Any
) -> Evaluation:
    """Print the four lines of Kaggle's course, and return the whole result.

    Every forfeit counts as an invalid play, and as the other agent's win. Each call plays new
    games unless it is given a `seed`; the other `options` are also those of `evaluate`.
    """
    result = evaluate(agent1, agent2, n_rounds, **{"seed": secrets.randbits(32), **options})
    print("Agent 1 Win Percentage:", round(result.wins / result.games, 2))
    print("Agent 2 Win Percentage:", round(result.losses / result.games, 2))
    print("Number of Invalid Plays by Agent 1:", result.forfeits["a"])
    print("Number of Invalid Plays by Agent 2:", result.forfeits["b"])
    return result

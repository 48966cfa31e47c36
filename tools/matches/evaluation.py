"""The result of a match, for people and for programs."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import notify
from connectx.tools.display.report import Part, Report, Table, percent_range, shell_word
from connectx.tools.matches.entrants import Entrant, entry_lines
from connectx.tools.matches.log_format import distinct_names, replay_of_game
from connectx.tools.matches.referee import Cause, Game
from connectx.tools.matches.statistics import Sprt, elo
from connectx.tools.matches.tally import Tally
from connectx.tools.positions.replay import Replay


class Kept:
    """The moves of a match's games, a byte each. A log holds those beyond the limit."""

    LIMIT = 100_000

    def __init__(self) -> None:
        self._moves, self._ends = bytearray(), array("L", [0])
        self._forfeits: dict[int, Cause] = {}

    def add(self, game: Game) -> None:
        if len(self._ends) <= self.LIMIT:
            self._forfeits |= {len(self._ends) - 1: game.forfeit} if game.forfeit else {}
            self._moves += bytes(game.moves)
            self._ends.append(len(self._moves))

    def __iter__(self) -> Iterator[Game]:
        for number, (start, end) in enumerate(pairwise(self._ends)):
            yield Game(list(self._moves[start:end]), forfeit=self._forfeits.get(number))


@dataclass(frozen=True, repr=False)
class Evaluation(Report):
    """The result of a match, for the first agent."""

    entrants: tuple[Entrant, Entrant]
    tally: Tally
    seconds: float
    sprt: Sprt | None
    kept: Kept
    board: Board
    folder: Path | None  # Where its log is.
    on_runner: bool = False

    @property
    def names(self) -> tuple[str, str]:
        return self.entrants[0].name, self.entrants[1].name

    @property
    def replays(self) -> list[Replay]:
        """The games, in order. `analyze` takes them, or the whole result."""
        names = distinct_names(self.names)
        return [
            replay_of_game(
                f"game {number + 1}", self.board, names, number, game, self.tally.opening_plies
            )
            for number, game in enumerate(self.kept)
        ]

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

    def _in_words(self, test: Sprt, verdict: str | None) -> str:
        first, second = distinct_names(self.names)
        if verdict is None:
            return "undecided, so it needs more games"
        lead, other = (test.elo1, test.elo0) if verdict == "H1" else (test.elo0, test.elo1)
        if lead > 0 and verdict == "H1":
            finding = f"{first} is stronger than {second}"
        elif verdict == "H1":
            finding = f"{first} is not weaker than {second} by {-other:g} Elo"
        elif lead < 0:
            finding = f"{first} is weaker than {second}"
        else:
            finding = f"{first} is not stronger than {second} by {other:g} Elo"
        return f"{finding}: a lead of {lead:g} Elo fits the games better than one of {other:g}"

    def to_json(self) -> dict[str, Any]:
        names = ("games", "wins", "draws", "losses", "score", "score_ci95", "forfeits", "seconds")
        sides = dict(zip("ab", self.tally.conduct, strict=True))
        ratings = [elo(score) for score in (self.score, *self.score_ci95)]
        finite = [rating if math.isfinite(rating) else None for rating in ratings]
        return {name: getattr(self, name) for name in names} | {
            "agents": dict(zip("ab", self.names, strict=True)),
            "entries": {s: e.entry.to_json() for s, e in zip("ab", self.entrants, strict=True)},
            "runner": self.on_runner,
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
        title = (
            f"{self.names[0]} against {self.names[1]}: {self.games} games in {self.seconds:.1f} s"
        )
        if self.on_runner:
            title += ", as built files under the runner's conditions"
        parts: list[Part] = [
            title,
            *entry_lines(self.entrants),
            Table(
                ["", "wins", "draws", "losses"],
                [*results, ["all", self.wins, self.draws, self.losses]],
            ),
            f"Score {self.score:.1%} (95% interval {percent_range(self.score_ci95)})",
            f"Elo {elo(self.score):+.0f} ({low:+.0f} to {high:+.0f})",
            Table(["agent", "forfeits", "s a move", "slowest move, s"], conduct),
        ]
        if self.sprt and (test := self._sprt_json()):
            evidence = f"LLR {test['llr']:.2f}, bounds ±{self.sprt.bound:.2f}"
            parts.append(f"SPRT: {self._in_words(self.sprt, test['verdict'])} ({evidence})")
        if self.folder:
            return [
                *parts,
                f"To see why games were lost: connectx analyze {shell_word(self.folder)}",
            ]
        how = "add `--out games`, then run `connectx analyze games`; in Python, analyze(result)"
        return [*parts, f"To see why games were lost: {how}"]


def describe_forfeits(forfeits: dict[str, int]) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in sorted(forfeits.items())) or "none"


def give_notices(names: tuple[str, str], tally: Tally, *, on_replays: bool = True) -> None:
    """Each agent's first fault, and a warning if the games were mostly replays."""
    for name, conduct in zip(names, tally.conduct, strict=True):
        if conduct.first_fault:
            notify(f"first forfeit of {name}: {conduct.first_fault.rstrip()}")
    if on_replays and tally.is_repetitive:
        found = f"{names[0]} and {names[1]} keep replaying the same {tally.distinct_games} games"
        more = tally.opening_plies + 4
        notify(f"{found}, so the interval is wide: vary them with --openings {more}")

"""Hold the result of a match, and show it to people and to programs.

`evaluate` returns an `Evaluation`. Its figures all come from a `Tally`, and are from the side of
the first agent.
"""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import notify
from connectx.tools.display.report import Part, Report, Table, percent_range, shell_word
from connectx.tools.matches.budget import stop_lines
from connectx.tools.matches.entrants import Entrant, entry_lines
from connectx.tools.matches.log_format import distinct_names, replay_of_game
from connectx.tools.matches.referee import Cause, Game
from connectx.tools.matches.statistics import Sprt, elo
from connectx.tools.matches.tally import AgentStats, Tally
from connectx.tools.positions.replay import Replay


class StoredGames:
    """A match's first `LIMIT` games, at one byte a move. Iterate over it to get them back."""

    LIMIT = 100_000

    def __init__(self) -> None:
        self._moves = bytearray()
        self._ends = array("L", [0])
        self._forfeits: dict[int, Cause] = {}

    def add(self, game: Game) -> None:
        """Store the next game, unless the limit is reached."""
        number = len(self._ends) - 1
        if number >= self.LIMIT:
            return
        if game.forfeit:
            self._forfeits[number] = game.forfeit
        self._moves += bytes(game.moves)
        self._ends.append(len(self._moves))

    def __iter__(self) -> Iterator[Game]:
        for number, (start, end) in enumerate(pairwise(self._ends)):
            yield Game(list(self._moves[start:end]), forfeit=self._forfeits.get(number))


@dataclass(frozen=True, repr=False)
class Evaluation(Report):
    """The result of a match, from the side of the first agent.

    Attributes:
        entrants: The two agents, with their names and entries.
        tally: The counts from which all the figures come.
        seconds: How long the games took.
        sprt: The sequential test, if there was one.
        kept: The moves of the games. `replays` gives them in a handier form.
        board: The board that was played on.
        folder: Where the log is, if there is one.
        on_runner: Whether built files played, under the conditions of Kaggle's runner.
        stopped_by: "time" or "interrupt" if the match was cut short, and otherwise None.
    """

    entrants: tuple[Entrant, Entrant]
    tally: Tally
    seconds: float
    sprt: Sprt | None
    kept: StoredGames
    board: Board
    folder: Path | None
    on_runner: bool = False
    stopped_by: str | None = None

    @property
    def names(self) -> tuple[str, str]:
        """The names of the two agents."""
        return self.entrants[0].name, self.entrants[1].name

    @property
    def replays(self) -> list[Replay]:
        """The games, in order. `analyze` takes them, or the whole result."""
        names = distinct_names(self.names)
        return [
            replay_of_game(
                game,
                number,
                source=f"game {number + 1}",
                board=self.board,
                names=names,
                opening_lengths=self.tally.opening_lengths,
            )
            for number, game in enumerate(self.kept)
        ]

    @property
    def games(self) -> int:
        """How many games were played."""
        return self.tally.games

    @property
    def wins(self) -> int:
        """How many games the first agent won, by forfeit too."""
        return self.tally.count(1)

    @property
    def draws(self) -> int:
        """How many games were drawn."""
        return self.tally.count(0.5)

    @property
    def losses(self) -> int:
        """How many games the first agent lost, by forfeit too."""
        return self.tally.count(0)

    @property
    def score(self) -> float:
        """The first agent's points a game, with 1 for a win and 0.5 for a draw."""
        return self.tally.score

    @property
    def score_ci95(self) -> tuple[float, float]:
        """The 95% interval of `score`."""
        return self.tally.samples.interval(self.tally.worth)

    @property
    def forfeits(self) -> dict[str, int]:
        """How many games each agent forfeited, under the keys "a" and "b"."""
        return {side: stats.forfeits.total() for side, stats in self._stats_by_side().items()}

    def _stats_by_side(self) -> dict[str, AgentStats]:
        first, second = self.tally.conduct
        return {"a": first, "b": second}

    def __repr__(self) -> str:
        return (
            f"<{self.names[0]} against {self.names[1]}: +{self.wins} ={self.draws} -{self.losses}>"
        )

    def _sprt_json(self) -> dict[str, Any] | None:
        if self.sprt is None:
            return None
        pairs = self.tally.samples
        bound = self.sprt.bound
        verdict = None if self.tally.is_repetitive else self.sprt.verdict(pairs)
        return {"llr": self.sprt.llr(pairs), "bounds": [-bound, bound], "verdict": verdict}

    def _in_words(self, test: Sprt, verdict: str | None) -> str:
        first, second = distinct_names(self.names)
        if verdict is None:
            return "undecided, so it needs more games"
        if verdict == "H1":
            lead = test.elo1
            other = test.elo0
        else:
            lead = test.elo0
            other = test.elo1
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
        """Return the result as `connectx evaluate --json` prints it."""
        first, second = self.entrants
        sides = self._stats_by_side()
        moving_first, moving_second = self.tally.by_seat
        return {
            "games": self.games,
            "wins": self.wins,
            "draws": self.draws,
            "losses": self.losses,
            "score": self.score,
            "score_ci95": self.score_ci95,
            "forfeits": self.forfeits,
            "seconds": self.seconds,
            "agents": {"a": first.name, "b": second.name},
            "entries": {"a": first.entry.to_json(), "b": second.entry.to_json()},
            "runner": self.on_runner,
            "elo": _finite_elo(self.score),
            "elo_ci95": [_finite_elo(score) for score in self.score_ci95],
            "by_seat": {"first": _results(moving_first), "second": _results(moving_second)},
            "forfeit_causes": {side: dict(stats.forfeits) for side, stats in sides.items()},
            "slowest_move": {side: stats.slowest for side, stats in sides.items()},
            "seconds_a_move": {side: stats.seconds_a_move for side, stats in sides.items()},
            "repetitive": self.tally.is_repetitive,
            "sprt": self._sprt_json(),
            "stopped_by": self.stopped_by,
        }

    def _results_table(self) -> Table:
        moving_first, moving_second = self.tally.by_seat
        rows: list[list[Any]] = [
            ["moving first", *_results(moving_first).values()],
            ["moving second", *_results(moving_second).values()],
            ["all", self.wins, self.draws, self.losses],
        ]
        return Table(["", "wins", "draws", "losses"], rows)

    def _agents_table(self) -> Table:
        rows = []
        for name, stats in zip(self.names, self.tally.conduct, strict=True):
            forfeits = describe_forfeits(stats.forfeits)
            rows.append([name, forfeits, f"{stats.seconds_a_move:.4f}", f"{stats.slowest:.3f}"])
        return Table(["agent", "forfeits", "s a move", "slowest move, s"], rows)

    def parts(self) -> list[Part]:
        """Return the lines and tables of the report."""
        low, high = (elo(score) for score in self.score_ci95)
        title = (
            f"{self.names[0]} against {self.names[1]}: {self.games} games in {self.seconds:.1f} s"
        )
        if self.on_runner:
            title += ", as built files under the runner's conditions"
        parts: list[Part] = [
            title,
            *stop_lines(self.stopped_by),
            *entry_lines(self.entrants),
            self._results_table(),
            f"Score {self.score:.1%} (95% interval {percent_range(self.score_ci95)})",
            f"Elo {elo(self.score):+.0f} ({low:+.0f} to {high:+.0f})",
            self._agents_table(),
        ]
        if self.sprt and (test := self._sprt_json()):
            evidence = f"LLR {test['llr']:.2f}, bounds ±{self.sprt.bound:.2f}"
            parts.append(f"SPRT: {self._in_words(self.sprt, test['verdict'])} ({evidence})")
        how = "add `--out games`, then run `connectx analyze games`; in Python, analyze(result)"
        if self.folder:
            how = f"connectx analyze {shell_word(self.folder)}"
        return [*parts, f"To see why games were lost: {how}"]


def _results(counts: Counter[float]) -> dict[str, int]:
    return {"wins": counts[1], "draws": counts[0.5], "losses": counts[0]}


def _finite_elo(score: float) -> float | None:
    """Return the Elo difference for `score`, or None if it is infinite, which JSON cannot hold."""
    rating = elo(score)
    return rating if math.isfinite(rating) else None


def describe_forfeits(forfeits: dict[str, int]) -> str:
    """Return counts of forfeits in words, such as "2 error, 1 timeout"."""
    return ", ".join(f"{count} {cause}" for cause, count in sorted(forfeits.items())) or "none"


def give_notices(names: tuple[str, str], tally: Tally, *, on_replays: bool = True) -> None:
    """Tell the user each agent's first fault, and warn if the games mostly repeat."""
    for name, stats in zip(names, tally.conduct, strict=True):
        if stats.first_fault:
            notify(f"first forfeit of {name}: {stats.first_fault.rstrip()}")
    if on_replays and tally.is_repetitive:
        found = f"{names[0]} and {names[1]} keep replaying the same {tally.distinct_games} games"
        more = tally.opening_plies + 4
        notify(f"{found}, so the interval is wide: vary them with --openings {more}")

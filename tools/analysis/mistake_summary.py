"""Sum up, over many games, where one player throws them away and by what kind of mistake.

`Weakness.add` takes each `Review`, and counts what `mistakes` finds in it. Each game that was
thrown away is put down to one kind of mistake, and the kind with most games is the main weakness.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from connectx.agents.players.options import unknown_name_error
from connectx.tools.analysis.blunders import DOUBLE_THREAT, FORFEIT, KINDS, PLAIN_BLUNDERS
from connectx.tools.analysis.depth_advice import DepthTrial, advised
from connectx.tools.analysis.mistakes import Mistake, bad_moves, decisive_among
from connectx.tools.analysis.review import Review
from connectx.tools.display.report import Diagram, Part, Table
from connectx.tools.positions.notation import first_column, format_moves
from connectx.tools.positions.replay import Replay
from connectx.tools.positions.stages import STAGES, stage_of

SEATS = ("first", "second")
_WIN = 1
_DRAW = 0
_LOSS = -1
# Lost games are grouped by this many opening plies.
_LINE_PLIES = 6
_LINES_SHOWN = 3
_OPPONENTS_SHOWN = 20
_HOW_GAMES_COUNT = (
    "A game counts for the mistake that decided it. If that was a deep one, and the game also has "
    "a blunder of depth 1 or 2, it counts for the blunder, which is easier to mend."
)


def player_named(wanted: str | None, replays: Sequence[Replay]) -> str:
    """Return the player whose name is or holds `wanted`; by default, the one in most games.

    Raises:
        InputError: If `wanted` fits no player, or several.
    """
    games_by_name = Counter(name for replay in replays for name in dict.fromkeys(replay.players))
    if wanted is None:
        return max(games_by_name, key=lambda name: games_by_name[name])
    if wanted in games_by_name:
        return wanted
    matching = [name for name in games_by_name if wanted.lower() in name.lower()]
    if len(matching) != 1:
        raise unknown_name_error("player", wanted, games_by_name)
    return matching[0]


@dataclass
class Weakness:
    """The summary of one player's mistakes, over the games given to `add`.

    Attributes:
        player: The player's name.
        results: How many of its games ended in each outcome: 1, 0, -1, or None if unfinished.
        by_opponent: The same, for each opponent.
        against_itself: How many games had the player in both seats. `results` leaves them out.
        decisive: The mistake that threw away each game, where one did.
        others: How many bad moves of each kind it made besides those.
        mistakes: All its moves that made the outcome worse.
        counts: How many of the games that were thrown away are put down to each kind.
        depth_trials: What searches of several depths do in the positions of `mistakes`.
    """

    player: str
    results: Counter[int | None] = field(default_factory=Counter)
    by_opponent: dict[str, Counter[int | None]] = field(
        default_factory=lambda: defaultdict(Counter)
    )
    against_itself: int = 0
    decisive: list[Mistake] = field(default_factory=list)
    others: Counter[str] = field(default_factory=Counter)
    mistakes: list[Mistake] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    depth_trials: list[DepthTrial] = field(default_factory=list)
    _examples: dict[str, Mistake] = field(default_factory=dict)
    # How many games were lost from each (seat, opening moves), where the players chose those.
    _lost_lines: Counter[tuple[int, tuple[int, ...]]] = field(default_factory=Counter)

    def add(self, review: Review) -> None:
        """Count a game, if the player is in it."""
        replay = review.replay
        seats = [seat for seat in (0, 1) if replay.players[seat] == self.player]
        if len(seats) == 2:
            # A game against itself is one game, and neither won nor lost. The loser threw it away.
            self.against_itself += 1
            seat = 1 if replay.outcome_for(1) == _LOSS else 0
        elif seats:
            seat = seats[0]
            self.results[replay.outcome_for(seat)] += 1
            self.by_opponent[replay.players[1 - seat]][replay.outcome_for(seat)] += 1
        else:
            return

        by_seat = {own_seat: bad_moves(review, own_seat) for own_seat in seats}
        decisive = decisive_among(by_seat[seat], seat)
        if decisive:
            self.decisive.append(decisive)
            self.counts[_kind_to_mend(decisive, by_seat[seat])] += 1
        for mistakes in by_seat.values():
            for mistake in mistakes:
                self._add_mistake(mistake, is_decisive=mistake is decisive)
        if replay.outcome_for(seat) == _LOSS and not replay.opening:
            offset = first_column(review.one_based)
            line = tuple(move + offset for move in replay.moves[:_LINE_PLIES])
            self._lost_lines[seat, line] += 1

    def _add_mistake(self, mistake: Mistake, *, is_decisive: bool) -> None:
        if mistake.changed_the_outcome:
            self.mistakes.append(mistake)
        if not is_decisive:
            self.others[mistake.kind] += 1
        # The best example changed the outcome, and is late in its game, where it is easy to see.
        candidates = [self._examples.get(mistake.kind, mistake), mistake]
        self._examples[mistake.kind] = max(
            candidates, key=lambda item: (item.changed_the_outcome, item.index)
        )

    @property
    def games(self) -> int:
        """Return how many games the player was in."""
        return self.results.total() + self.against_itself

    def times_made(self) -> Counter[str]:
        """Return how often the player made each kind of mistake, decisive or not."""
        return self.others + Counter(mistake.kind for mistake in self.decisive)

    def ranked(self) -> list[str]:
        """Return the kinds of mistake that were made, in the order in which to mend them."""
        times = self.times_made()
        made = [kind for kind in KINDS if times[kind]]
        return sorted(made, key=lambda kind: (-self.counts[kind], -times[kind]))

    def examples(self) -> list[Mistake]:
        """Return a mistake of each kind, in the order of `ranked`."""
        return [self._examples[kind] for kind in self.ranked()]

    def by_stage(self) -> dict[str, dict[str, int]]:
        """Return how many games were thrown away, by seat and then by stage of the game."""
        counts = {seat: dict.fromkeys(STAGES, 0) for seat in SEATS}
        for mistake in self.decisive:
            seat = SEATS[mistake.index % 2]
            counts[seat][stage_of(mistake.position)] += 1
        return counts

    def losing_lines(self) -> list[dict[str, Any]]:
        """Return the openings of the most lost games, each with "seat", "moves" and "games"."""
        return [
            {"seat": SEATS[seat], "moves": format_moves(moves), "games": count}
            for (seat, moves), count in self._lost_lines.most_common(_LINES_SHOWN)
        ]

    def opponents(self) -> list[dict[str, Any]]:
        """Return the results against each opponent, the one with most losses first."""
        rows: list[dict[str, Any]] = [
            {"opponent": name, "wins": count[_WIN], "draws": count[_DRAW], "losses": count[_LOSS]}
            for name, count in self.by_opponent.items()
        ]
        return sorted(rows, key=lambda row: -row["losses"])

    def forfeits(self) -> Counter[str]:
        """Return how many games the player forfeited, by cause."""
        counts: Counter[str] = Counter()
        for mistake in self.decisive:
            forfeit = mistake.review.replay.forfeit
            if forfeit and mistake.kind == FORFEIT:
                _, cause = forfeit
                counts[cause] += 1
        return counts

    def depth_advice(self) -> str:
        """Return a sentence on what a deeper search would do, or "" if it made no mistake."""
        if not self.depth_trials:
            return ""
        positions = len({mistake.position for mistake in self.mistakes})
        mistakes = f"its {positions} distinct mistakes" if positions > 1 else "its one mistake"
        trial = advised(self.depth_trials)
        if trial is None:
            deepest = self.depth_trials[-1].depth
            return f"A search of depth {deepest} is not enough to see and avoid {mistakes}."
        advice = f"A search of depth {trial.depth} would avoid {trial.avoids:.0%} of {mistakes}"
        if trial.sees >= trial.avoids:
            return f"{advice}."
        return (
            f"{advice}: {trial.sees:.0%} by seeing them, and the rest by its heuristic or by luck."
        )

    def to_json(self) -> dict[str, Any]:
        """Return the summary as `--json` prints it."""
        ranked = self.ranked()
        times = self.times_made()
        kinds = [
            {
                "kind": example.kind,
                "games": self.counts[example.kind],
                "times": times[example.kind],
                "other_times": self.others[example.kind],
                "example": example.to_json(),
            }
            for example in self.examples()
        ]
        trial = advised(self.depth_trials)
        return {
            "player": self.player,
            "weakness": ranked[0] if ranked else None,
            "advice": {"text": self._advice(), **(asdict(trial) if trial else {})},
            "depths": [asdict(trial) for trial in self.depth_trials],
            "kinds": kinds,
            "games": self.games,
            "against_itself": self.against_itself,
            "wins": self.results[_WIN],
            "draws": self.results[_DRAW],
            "losses": self.results[_LOSS],
            "by_opponent": self.opponents(),
            "mistakes": len(self.mistakes),
            "thrown_away": len(self.decisive),
            "by_seat_and_stage": self.by_stage(),
            "losing_lines": self.losing_lines(),
            "forfeits": dict(self.forfeits()),
        }

    def parts(self, *, with_boards: bool = True) -> list[Part]:
        """Return the summary as lines and tables; `with_boards`, also an example of each kind."""
        parts: list[Part] = [self._headline(), self._advice(), *self._mistake_tables()]
        opponents = [list(row.values()) for row in self.opponents()]
        if opponents:
            parts.append(
                Table(["against", "wins", "draws", "losses"], opponents[:_OPPONENTS_SHOWN])
            )
        if len(opponents) > _OPPONENTS_SHOWN:
            parts.append(f"--json has all {len(opponents)} opponents.")
        line_rows = [[line["moves"], line["seat"], line["games"]] for line in self.losing_lines()]
        if line_rows:
            parts.append(Table(["commonest losing lines", "its seat", "games"], line_rows))
        forfeits = ", ".join(f"{count} by {cause}" for cause, count in self.forfeits().items())
        parts.append(f"Forfeits: {forfeits or 'none'}.")
        if with_boards:
            for example in self.examples():
                offset = first_column(example.review.one_based)
                parts.append(Diagram(example.position, example.words(), offset))
        return parts

    def _headline(self) -> str:
        results = self.results
        record = f"{results[_WIN]} wins, {results[_DRAW]} draws, {results[_LOSS]} losses"
        if self.against_itself:
            record += f", {self.against_itself} against itself"
        thrown_away = f"{len(self.decisive)} of them were thrown away"
        return f"{self.player}: {self.games} games ({record}); {thrown_away}."

    def _advice(self) -> str:
        ranked = self.ranked()
        if not ranked:
            return "No mistake of its own was found."
        weakness = f"Its main weakness is {ranked[0]}. To mend it: {KINDS[ranked[0]]}."
        if ranked[0] == FORFEIT:
            return weakness
        return f"{self.depth_advice()} {weakness}".lstrip()

    def _mistake_tables(self) -> list[Part]:
        times = self.times_made()
        parts: list[Part] = []
        if times:
            rows = [[kind, self.counts[kind], times[kind]] for kind in self.ranked()]
            parts += [Table(["mistake", "games thrown away", "times made"], rows)]
        if harmless := times.total() - len(self.mistakes) - times[FORFEIT]:
            parts.append(f"Of those made, {harmless} were blunders that changed no outcome.")
        if self.counts != Counter(mistake.kind for mistake in self.decisive):
            parts.append(_HOW_GAMES_COUNT)
        if self.depth_trials:
            rows = [
                [trial.depth, f"{trial.sees:.0%}", f"{trial.avoids:.0%}"]
                for trial in self.depth_trials
            ]
            header = ["depth", "mistakes that it sees", "that minimax avoids, by luck too"]
            parts.append(Table(header, rows))
        if self.decisive:
            rows = [[f"moving {seat}", *row.values()] for seat, row in self.by_stage().items()]
            parts.append(Table(["thrown away in the", *STAGES], rows))
        return parts


def _kind_to_mend(decisive: Mistake, mistakes: list[Mistake]) -> str:
    """Return the kind that a game is put down to: see `_HOW_GAMES_COUNT`."""
    if decisive.kind in (*PLAIN_BLUNDERS, DOUBLE_THREAT, FORFEIT):
        return decisive.kind
    plain = (mistake.kind for mistake in mistakes if mistake.kind in PLAIN_BLUNDERS)
    return next(plain, decisive.kind)

"""Over many games: where one player throws them away, and by what kind of mistake."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.position import Position
from connectx.tools.analysis import blunders
from connectx.tools.analysis.blunders import DEEPER, FORFEIT, KINDS, blunder_in
from connectx.tools.analysis.review import Review
from connectx.tools.analysis.score import STAGES, stage_of
from connectx.tools.display.report import Diagram, Part, Table
from connectx.tools.positions.notation import format_moves
from connectx.tools.positions.replay import Replay

SEATS = ("first", "second")
_LINE_PLIES, _LINES_SHOWN = 6, 3


@dataclass(frozen=True)
class Case:
    """One mistake, or one forfeit, in one of the player's games."""

    review: Review
    index: int  # How many stones were on the board.
    kind: str
    better: list[int]

    @property
    def position(self) -> Position:
        return self.review.replay.positions()[self.index]

    def words(self) -> str:
        replay, first = self.review.replay, self.review.one_based
        start = f"{self.kind.capitalize()}, in {replay.source}: on move {self.index + 1}, "
        start += "XO"[self.index % 2]
        if replay.forfeit and self.kind == FORFEIT:
            return f"{start} lost by {replay.forfeit[1]}"
        better = " or ".join(str(move + first) for move in self.better) or "unknown"
        return f"{start} played {replay.moves[self.index] + first}; better is {better}"

    def to_json(self) -> dict[str, Any]:
        moves = [move + self.review.one_based for move in self.review.replay.moves]
        played = moves[self.index] if self.kind != FORFEIT else None
        better = [move + self.review.one_based for move in self.better]
        return {
            "game": self.review.replay.source,
            "moves": moves[: self.index],
            "played": played,
            "better": better,
        }


def player_named(wanted: str | None, replays: Sequence[Replay]) -> str:
    """By default, the one in most games; of equals, the first."""
    counts = Counter(name for replay in replays for name in dict.fromkeys(replay.players))
    if wanted is None:
        return counts.most_common(1)[0][0]
    alike = [name for name in counts if name == wanted] or [
        n for n in counts if wanted.lower() in n.lower()
    ]
    if len(alike) != 1:
        raise unknown_name_error("player", wanted, counts)
    return alike[0]


@dataclass
class Weakness:
    """A game is thrown away by the player's last move that made the outcome worse, if it then
    ended no better; or by a forfeit."""

    player: str
    results: Counter[int | None] = field(default_factory=Counter)
    against_itself: int = 0
    decisive: list[Case] = field(default_factory=list)
    # Plain blunders that did not change the outcome for good, by kind: a count, and the first.
    others: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, Case] = field(default_factory=dict)
    _after_deeper: Counter[str] = field(default_factory=Counter)
    _lines: Counter[tuple[int, tuple[int, ...]]] = field(default_factory=Counter)

    def add(self, review: Review) -> None:
        replay = review.replay
        seats = [seat for seat in (0, 1) if replay.players[seat] == self.player]
        if len(seats) == 2:
            # A game against itself is one game, and neither won nor lost. The loser threw it away.
            self.against_itself += 1
            self._add(review, 1 if replay.outcome_for(1) == -1 else 0)
        elif seats:
            self.results[replay.outcome_for(seats[0])] += 1
            self._add(review, seats[0])

    @property
    def games(self) -> int:
        return self.results.total() + self.against_itself

    def _add(self, review: Review, seat: int) -> None:
        replay, positions = review.replay, review.replay.positions()
        result = replay.outcome_for(seat)
        own = [at for at in range(seat, len(replay.moves), 2) if at >= replay.opening]
        decisive = self._decisive(review, seat, own, result)
        self.decisive += [decisive] if decisive else []
        is_deeper = decisive is not None and decisive.kind == DEEPER
        for at in own:
            found = blunder_in(positions[at], replay.moves[at], deep=False)
            if found and not (decisive and decisive.index == at):
                self.others[found[0]] += 1
                self._examples.setdefault(found[0], Case(review, at, *found))
                self._after_deeper[found[0]] += is_deeper
                is_deeper = False
        if result == -1:
            self._lines[seat, tuple(m + review.one_based for m in replay.moves[:_LINE_PLIES])] += 1

    @staticmethod
    def _decisive(review: Review, seat: int, own: list[int], result: int | None) -> Case | None:
        replay = review.replay
        if replay.forfeit and replay.forfeit[0] == seat:
            return Case(review, len(replay.moves), FORFEIT, [])
        last = review.outcomes[-1]
        if result is None and last is not None:
            result = last if len(replay.moves) % 2 == seat else -last
        for at in reversed(own):
            before = review.outcomes[at]
            if (
                review.is_mistake(at)
                and before is not None
                and result is not None
                and before > result
            ):
                found = blunder_in(replay.positions()[at], replay.moves[at])
                is_obvious = found and found[0] == blunders.MISSED_WIN
                better = found[1] if found and is_obvious else review.details[at].better_moves()
                return Case(review, at, found[0] if found else DEEPER, better)
        return None

    @property
    def counts(self) -> Counter[str]:
        return Counter(case.kind for case in self.decisive)

    def ranked(self) -> list[str]:
        """What to mend first. A deeper error yields to a plain blunder in the same game."""
        weights = self.counts + self._after_deeper
        weights[DEEPER] -= self._after_deeper.total()
        seen = [kind for kind in KINDS if self.counts[kind] or self.others[kind]]
        return sorted(seen, key=lambda kind: (-weights[kind], -self.others[kind]))

    def examples(self) -> list[Case]:
        """One for each kind: the latest in its game, which is the easiest to see."""
        latest = {case.kind: case for case in sorted(self.decisive, key=lambda case: case.index)}
        return [latest.get(kind) or self._examples[kind] for kind in self.ranked()]

    def by_stage(self) -> dict[str, dict[str, int]]:
        counts = Counter((SEATS[case.index % 2], stage_of(case.position)) for case in self.decisive)
        return {seat: {stage: counts[seat, stage] for stage in STAGES} for seat in SEATS}

    def losing_lines(self) -> list[dict[str, Any]]:
        return [
            {"seat": SEATS[seat], "moves": format_moves(moves), "games": count}
            for (seat, moves), count in self._lines.most_common(_LINES_SHOWN)
        ]

    def forfeits(self) -> Counter[str]:
        causes = (case.review.replay.forfeit for case in self.decisive if case.kind == FORFEIT)
        return Counter(cause[1] for cause in causes if cause)

    def to_json(self) -> dict[str, Any]:
        kinds = [
            {
                "kind": case.kind,
                "games": self.counts[case.kind],
                "other_times": self.others[case.kind],
                "example": case.to_json(),
            }
            for case in self.examples()
        ]
        return {
            "player": self.player,
            "weakness": next(iter(self.ranked()), None),
            "kinds": kinds,
            "games": self.games,
            "against_itself": self.against_itself,
            **{name: self.results[n] for name, n in (("wins", 1), ("draws", 0), ("losses", -1))},
            "thrown_away": len(self.decisive),
            "by_seat_and_stage": self.by_stage(),
            "losing_lines": self.losing_lines(),
            "forfeits": dict(self.forfeits()),
        }

    def parts(self, *, with_boards: bool = True) -> list[Part]:
        results, ranked, counts = self.results, self.ranked(), self.counts
        record = f"{results[1]} wins, {results[0]} draws, {results[-1]} losses"
        if self.against_itself:
            record += f", {self.against_itself} against itself"
        head = f"{self.player}: {self.games} games ({record}); "
        head += f"{len(self.decisive)} of them were thrown away."
        if not ranked:
            return [head, "No mistake of its own decided a game."]
        plain = (blunders.MISSED_WIN, blunders.NO_BLOCK, blunders.UNDER_THREAT)
        kinds = [
            [kind, counts[kind], self.others[kind] if kind in plain else ""] for kind in ranked
        ]
        stages = [
            [f"moving {seat}", *by_stage.values()] for seat, by_stage in self.by_stage().items()
        ]
        lines = [[line["moves"], line["seat"], line["games"]] for line in self.losing_lines()]
        forfeits = ", ".join(f"{count} by {cause}" for cause, count in self.forfeits().items())
        boards = [
            Diagram(case.position, case.words(), case.review.one_based) for case in self.examples()
        ]
        return [
            head,
            f"Its main weakness is {ranked[0]}. To mend it: {KINDS[ranked[0]]}.",
            Table(["mistake", "games thrown away", "other times"], kinds),
            Table(["thrown away in the", *STAGES], stages),
            *[Table(["commonest losing lines", "its seat", "games"], lines)] * bool(lines),
            f"Forfeits: {forfeits or 'none'}.",
            *boards * with_boards,
        ]

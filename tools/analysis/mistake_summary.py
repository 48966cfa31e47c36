"""Sum up, over many games, where one player throws them away and by what kind of mistake.

A game is *thrown away* by the player's last move that made the outcome worse, if it then ended no
better; or by a forfeit. That is the game's *decisive* mistake. `Weakness.add` finds it in each
`Review`, names its kind with `blunders`, and also counts the blunders that decided nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.position import Position
from connectx.tools.analysis.blunders import (
    DEEPER,
    FORFEIT,
    KINDS,
    MISSED_WIN,
    NO_BLOCK,
    UNDER_THREAT,
    blunder_in,
)
from connectx.tools.analysis.review import Review
from connectx.tools.analysis.score import STAGES, stage_of
from connectx.tools.display.report import Diagram, Part, Table
from connectx.tools.positions.notation import first_column, format_moves, mover_symbol
from connectx.tools.positions.replay import Replay

SEATS = ("first", "second")
_WIN = 1
_DRAW = 0
_LOSS = -1
# Lost games are grouped by this many opening plies.
_LINE_PLIES = 6
_LINES_SHOWN = 3
# These are looked for at every move, and the other kinds only at the decisive one.
_PLAIN_BLUNDERS = (MISSED_WIN, NO_BLOCK, UNDER_THREAT)


@dataclass(frozen=True)
class Mistake:
    """One bad move, or one forfeit, in one of the player's games.

    Attributes:
        review: The game.
        index: How many stones were on the board.
        kind: One of `blunders.KINDS`.
        better: The moves that are known to be better, counted from 0.
    """

    review: Review
    index: int
    kind: str
    better: list[int]

    @property
    def position(self) -> Position:
        """Return the position in which it was made."""
        return self.review.replay.positions()[self.index]

    def words(self) -> str:
        """Return a sentence that tells what happened, and what was better."""
        replay = self.review.replay
        offset = first_column(self.review.one_based)
        mover = mover_symbol(self.index)
        start = f"{self.kind.capitalize()}, in {replay.source}: on move {self.index + 1}, {mover}"
        if replay.forfeit and self.kind == FORFEIT:
            _, cause = replay.forfeit
            return f"{start} lost by {cause}"
        better = " or ".join(str(move + offset) for move in self.better) or "unknown"
        return f"{start} played {replay.moves[self.index] + offset}; better is {better}"

    def to_json(self) -> dict[str, Any]:
        """Return the game, the moves up to the mistake, the move played and the better ones."""
        offset = first_column(self.review.one_based)
        moves = [move + offset for move in self.review.replay.moves]
        return {
            "game": self.review.replay.source,
            "moves": moves[: self.index],
            "played": None if self.kind == FORFEIT else moves[self.index],
            "better": [move + offset for move in self.better],
        }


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
        against_itself: How many games had the player in both seats. `results` leaves them out.
        decisive: The mistake that threw away each game, where one did.
        others: How many blunders of each kind it made besides those.
    """

    player: str
    results: Counter[int | None] = field(default_factory=Counter)
    against_itself: int = 0
    decisive: list[Mistake] = field(default_factory=list)
    others: Counter[str] = field(default_factory=Counter)
    _first_of_others: dict[str, Mistake] = field(default_factory=dict)
    # For games decided by a deeper error: the kind of the first plain blunder in the same game.
    _beside_deeper: Counter[str] = field(default_factory=Counter)
    # How many games were lost from each (seat, opening moves).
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
        else:
            return

        decisive = _decisive_mistake(review, seat)
        if decisive:
            self.decisive.append(decisive)
        other_blunders = _other_blunders(review, seat, decisive)
        for blunder in other_blunders:
            self.others[blunder.kind] += 1
            self._first_of_others.setdefault(blunder.kind, blunder)
        if other_blunders and decisive and decisive.kind == DEEPER:
            self._beside_deeper[other_blunders[0].kind] += 1
        if replay.outcome_for(seat) == _LOSS:
            offset = first_column(review.one_based)
            line = tuple(move + offset for move in replay.moves[:_LINE_PLIES])
            self._lost_lines[seat, line] += 1

    @property
    def games(self) -> int:
        """Return how many games the player was in."""
        return self.results.total() + self.against_itself

    @property
    def counts(self) -> Counter[str]:
        """Return how many games each kind of mistake threw away."""
        return Counter(mistake.kind for mistake in self.decisive)

    def ranked(self) -> list[str]:
        """Return the kinds of mistake that were made, in the order in which to mend them.

        A game lost by a deeper error counts for a plain blunder in it, which is easier to mend.
        """
        counts = self.counts
        weights = counts + self._beside_deeper
        weights[DEEPER] -= self._beside_deeper.total()
        made = [kind for kind in KINDS if counts[kind] or self.others[kind]]
        return sorted(made, key=lambda kind: (-weights[kind], -self.others[kind]))

    def examples(self) -> list[Mistake]:
        """Return a mistake of each kind: the latest in its game, which is the easiest to see."""
        latest = {}
        for mistake in sorted(self.decisive, key=lambda mistake: mistake.index):
            latest[mistake.kind] = mistake
        return [latest.get(kind) or self._first_of_others[kind] for kind in self.ranked()]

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

    def forfeits(self) -> Counter[str]:
        """Return how many games the player forfeited, by cause."""
        counts: Counter[str] = Counter()
        for mistake in self.decisive:
            forfeit = mistake.review.replay.forfeit
            if forfeit and mistake.kind == FORFEIT:
                _, cause = forfeit
                counts[cause] += 1
        return counts

    def to_json(self) -> dict[str, Any]:
        """Return the summary as `--json` prints it."""
        ranked = self.ranked()
        kinds = [
            {
                "kind": example.kind,
                "games": self.counts[example.kind],
                "other_times": self.others[example.kind],
                "example": example.to_json(),
            }
            for example in self.examples()
        ]
        return {
            "player": self.player,
            "weakness": ranked[0] if ranked else None,
            "kinds": kinds,
            "games": self.games,
            "against_itself": self.against_itself,
            "wins": self.results[_WIN],
            "draws": self.results[_DRAW],
            "losses": self.results[_LOSS],
            "thrown_away": len(self.decisive),
            "by_seat_and_stage": self.by_stage(),
            "losing_lines": self.losing_lines(),
            "forfeits": dict(self.forfeits()),
        }

    def parts(self, *, with_boards: bool = True) -> list[Part]:
        """Return the summary as lines and tables; `with_boards`, also an example of each kind."""
        ranked = self.ranked()
        if not ranked:
            return [self._headline(), "No mistake of its own decided a game."]
        kind_rows = [
            [kind, self.counts[kind], self.others[kind] if kind in _PLAIN_BLUNDERS else ""]
            for kind in ranked
        ]
        stage_rows = [
            [f"moving {seat}", *counts.values()] for seat, counts in self.by_stage().items()
        ]
        parts: list[Part] = [
            self._headline(),
            f"Its main weakness is {ranked[0]}. To mend it: {KINDS[ranked[0]]}.",
            Table(["mistake", "games thrown away", "other times"], kind_rows),
            Table(["thrown away in the", *STAGES], stage_rows),
        ]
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


def _own_plies(replay: Replay, seat: int) -> list[int]:
    """Return the indices of the moves that the seat chose, leaving out a random opening."""
    return [index for index in range(seat, len(replay.moves), 2) if index >= replay.opening]


def _final_outcome(review: Review, seat: int) -> int | None:
    """Return the seat's result. For an unfinished game, that is the solver's last outcome."""
    result = review.replay.outcome_for(seat)
    for_side_to_move = review.outcomes[-1]
    if result is not None or for_side_to_move is None:
        return result
    is_to_move = len(review.replay.moves) % 2 == seat
    return for_side_to_move if is_to_move else -for_side_to_move


def _decisive_mistake(review: Review, seat: int) -> Mistake | None:
    replay = review.replay
    if replay.forfeit and replay.forfeit[0] == seat:
        return Mistake(review, len(replay.moves), FORFEIT, better=[])
    final_outcome = _final_outcome(review, seat)
    if final_outcome is None:
        return None
    for index in reversed(_own_plies(replay, seat)):
        before = review.outcomes[index]
        if review.is_mistake(index) and before is not None and before > final_outcome:
            blunder = blunder_in(replay.positions()[index], replay.moves[index])
            if blunder and blunder.kind == MISSED_WIN:
                return Mistake(review, index, MISSED_WIN, blunder.better)
            kind = blunder.kind if blunder else DEEPER
            return Mistake(review, index, kind, review.details[index].better_moves())
    return None


def _other_blunders(review: Review, seat: int, decisive: Mistake | None) -> list[Mistake]:
    replay = review.replay
    positions = replay.positions()
    mistakes = []
    for index in _own_plies(replay, seat):
        if decisive and decisive.index == index:
            continue
        blunder = blunder_in(positions[index], replay.moves[index], deep=False)
        if blunder:
            mistakes.append(Mistake(review, index, blunder.kind, blunder.better))
    return mistakes

"""Pick out one player's bad moves in a reviewed game.

A game is *thrown away* by the player's last move that made the outcome worse, if it then ended no
better; or by a forfeit. That is the game's *decisive* mistake. `mistake_summary` counts these.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from connectx.agents.rules.position import Position
from connectx.tools.analysis.blunders import FORFEIT
from connectx.tools.analysis.review import Review
from connectx.tools.positions.notation import first_column, mover_symbol


@dataclass(frozen=True)
class Mistake:
    """One bad move, or one forfeit, in one of the player's games.

    Attributes:
        review: The game.
        index: The move's index in the game, from 0.
        kind: One of `blunders.KINDS`.
        better: The moves that are known to be better, counted from 0.
    """

    review: Review
    index: int
    kind: str
    better: list[int]

    @cached_property
    def position(self) -> Position:
        """The position in which it was made."""
        return self.review.replay.positions()[self.index]

    @property
    def changed_the_outcome(self) -> bool:
        """Whether it did. A blunder in a game that is already lost does not."""
        return self.index in self.review.explanations

    @property
    def depth(self) -> int | None:
        """The plies that a search needs to see it, if it changed the outcome and that is known."""
        return self.review.explanations[self.index].depth if self.changed_the_outcome else None

    def words(self) -> str:
        """Return sentences that tell what happened, and what was better."""
        replay = self.review.replay
        start = f"{self.kind.capitalize()}, in {replay.source}."
        if replay.forfeit and self.kind == FORFEIT:
            _, cause = replay.forfeit
            return (
                f"{start} Move {self.index + 1}: {mover_symbol(self.index)} forfeited, by {cause}."
            )
        return f"{start} {self.review.comment(self.index, mover_symbol(self.index))}"

    def to_json(self) -> dict[str, Any]:
        """Return the game, the moves up to the mistake, the move played and the better ones."""
        offset = first_column(self.review.one_based)
        moves = [move + offset for move in self.review.replay.moves]
        return {
            "game": self.review.replay.source,
            "moves": moves[: self.index],
            "played": None if self.kind == FORFEIT else moves[self.index],
            "better": [move + offset for move in self.better],
            "depth": self.depth,
        }


def bad_moves(review: Review, seat: int) -> list[Mistake]:
    """Return the seat's mistakes, its plain blunders that changed nothing, and its forfeit."""
    replay = review.replay
    found = []
    for index in range(seat, len(replay.moves), 2):
        if index in review.explanations:
            kind = review.explanations[index].kind
            found.append(Mistake(review, index, kind, review.details[index].better_moves()))
        elif blunder := review.harmless_blunders.get(index):
            found.append(Mistake(review, index, blunder.kind, blunder.better))
    if replay.forfeit and replay.forfeit[0] == seat:
        found.append(Mistake(review, len(replay.moves), FORFEIT, better=[]))
    return found


def decisive_among(mistakes: list[Mistake], seat: int) -> Mistake | None:
    """Return the one of a seat's `bad_moves` that threw the game away, if one did."""
    for mistake in reversed(mistakes):
        if mistake.kind == FORFEIT:
            return mistake
        before = mistake.review.outcomes[mistake.index]
        final = _final_outcome(mistake.review, seat)
        ended_worse = before is not None and final is not None and final < before
        if mistake.changed_the_outcome and ended_worse:
            return mistake
    return None


def _final_outcome(review: Review, seat: int) -> int | None:
    """Return the seat's result. For an unfinished game, that is the solver's last outcome."""
    result = review.replay.outcome_for(seat)
    for_side_to_move = review.outcomes[-1]
    if result is not None or for_side_to_move is None:
        return result
    is_to_move = len(review.replay.moves) % 2 == seat
    return for_side_to_move if is_to_move else -for_side_to_move

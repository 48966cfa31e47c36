"""What fallible opponents are likely to play: a small learned model for each kind of search.

A kind's chances are a softmax over a weighted sum of the features in `looker`, with weights for
each look. `connectx train errors` fits them to the moves of the sparring field. The last kind, the
slipper, is perfect but for moves at random. A type of opponent is a kind behind a perfect opening
of some length, which takes the quickest win, or any.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from connectx.agents.alphago.guidance import Network
from connectx.agents.players.model import Array, Model, shipped_model

LONGEST_OPENING = 16
# How common each length of perfect opening is thought to be.
_OPENINGS = {0: 0.12, 8: 0.2, 10: 0.15, 12: 0.23, 14: 0.12, LONGEST_OPENING: 0.18}
_SLIPPERS, _SLIP = 0.2, 0.05
# No move is ever ruled out, so that one surprise does not wipe out a type.
_SURPRISE = 0.002
# The planner seeks out the model's surest claims, and those are too sure. So its logits are scaled
# down, and an engine has this chance of a right move by luck.
_SURENESS, _LUCK = 0.85, 0.08
# Error rates are kept for each count of empty cells up to this.
MOST_EMPTY = 42


def softmax(logits: Array) -> Array:
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))


def chances_of(weights: Array, features: Array, grades: Sequence[int]) -> Array:
    """[player, move]. The players are the engines, the slipper, and the two perfect openings."""
    graded = np.array(grades)
    quickest, keeping = graded == graded.max(), np.sign(graded) == np.sign(graded.max())
    openings = quickest / quickest.sum(), keeping / keeping.sum()
    slipping = (1 - _SLIP) * openings[0] + _SLIP / len(graded)
    engines = (1 - _LUCK) * softmax(_SURENESS * weights @ features.T) + _LUCK * openings[1]
    chances = np.concatenate([engines, [slipping, *openings]])
    return np.asarray((1 - _SURPRISE) * chances + _SURPRISE / len(graded))


def cues_of(values: Array, means: Array, grades: Array) -> Array:
    """[position, cue] to the errors still to come, from the opponent's prospects in each."""
    return np.array([np.ones(len(grades)), np.arctanh(0.97 * values), means, grades, grades == 0]).T


def turns_of(stones: int, cells: int, grade: int) -> Array:
    """The counts of stones, from `stones`, at which a player with this grade has yet to move."""
    return np.arange(stones, cells - 2 * max(grade, 0), 2)


class Population:
    """Beliefs and values are arrays over the types; once every opening is over, over the kinds."""

    def __init__(self, model: Model) -> None:
        self.engines: list[str] = model.settings["kinds"]
        self._model, self._errors = model, model.arrays["errors"]
        slipper = len(self.engines)
        # A kind that seldom errs is the one that needs planning for.
        shares = self._errors[:slipper].mean(axis=1) ** -0.5
        types = [
            (kind, opening, slipper + style, (1 - _SLIPPERS) * common * share / 2)
            for opening, common in _OPENINGS.items()
            for style in (1, 2)
            for kind, share in enumerate(shares / shares.sum())
        ]
        columns = zip(*types, (slipper, 0, slipper, _SLIPPERS), strict=True)
        self.kinds, self.openings, self._styles, self.prior = map(np.array, columns)
        self._to_come = lru_cache(maxsize=None)(self._usual_errors)
        self._players = lru_cache(maxsize=None)(self._players_at)

    @cached_property
    def network(self) -> Network:
        return Network.of(self._model, "policy")

    def narrowed(self, belief: Array, stones: int) -> Array:
        """`belief` as it is kept in a position with this many stones."""
        is_due = stones >= LONGEST_OPENING and len(belief) == len(self.kinds)
        return np.bincount(self.kinds, belief) if is_due else belief

    def widened(self, by_kind: Array, stones: int) -> Array:
        """Values as they are kept in a position with this many stones."""
        is_due = stones < LONGEST_OPENING and by_kind.shape[-1] < len(self.kinds)
        return by_kind[..., self.kinds] if is_due else by_kind

    def chances(self, features: Array, grades: Sequence[int], look: int) -> Array:
        return chances_of(self._model.arrays[f"weights{look}"], features, grades)

    def _players_at(self, stones: int) -> Array:
        if stones >= LONGEST_OPENING:
            return np.arange(len(self._errors))
        return np.where(self.openings > stones, self._styles, self.kinds)

    def by_type(self, chances: Array, stones: int) -> Array:
        """[type, move]"""
        return np.asarray(chances[self._players(stones)])

    def _usual_errors(self, stones: int, turn: int, cells: int, grade: int) -> Array:
        turns = turns_of(turn, cells, grade)
        rates = self._errors[:, np.minimum(cells - turns, MOST_EMPTY)]
        if stones < LONGEST_OPENING:
            rates = rates[self.kinds] * (turns >= self.openings[:, None])
        return np.asarray(rates.sum(axis=1))

    def errors_to_come(self, cues: Array, stones: int, turn: int, cells: int) -> Array:
        """[move, type], after moves made at `stones`, with the opponent's next `turn`."""
        usual = [self._to_come(stones, turn, cells, int(grade)) for grade in cues[:, 3].tolist()]
        return np.asarray(usual * self.widened(np.exp(cues @ self._model.arrays["cues"]), stones))


@lru_cache
def shipped_population() -> Population:
    return Population(shipped_model("errors.npz", "errors"))

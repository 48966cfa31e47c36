"""What fallible opponents are likely to play: a small learned model for each kind of search.

A kind's chances are a softmax over a weighted sum of the features in `looker`, with weights for
each look. `connectx train errors` fits them to the moves of the sparring field. The last kind, the
slipper, is perfect but for moves at random. A type of opponent is a kind behind a perfect opening
of some length, which takes the quickest win, or any.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple
from zlib import crc32

import numpy as np

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.players.model import Array, Model, shipped_model
from connectx.agents.rules.board import Board

LONGEST_OPENING = 16
# How common each length of perfect opening is thought to be.
_OPENINGS = {0: 0.1, 8: 0.17, 10: 0.13, 12: 0.24, 14: 0.15, LONGEST_OPENING: 0.21}
# Networks are a large family with few engines here, and most of them play from the first move.
_NETWORK_OPENINGS = {**_OPENINGS, 0: 0.9}
# Lines differ far less against slips than against an engine, so the slipper needs most of the
# weight to have any say.
_SLIPPERS, _SLIP = 0.7, 0.05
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
    """[..., cue] to the errors still to come, from the opponent's prospects."""
    cues = [np.ones_like(values), np.arctanh(0.97 * values), means, grades, grades == 0]
    return np.stack(cues, axis=-1)


def turns_of(stones: int, cells: int, grade: int) -> Array:
    """The counts of stones, from `stones`, at which a player with this grade has yet to move."""
    return np.arange(stones, cells - 2 * max(grade, 0), 2)


class Types(NamedTuple):
    """Those that still differ at some turn: once an opening is over, only its kind matters."""

    kinds: Array
    openings: Array
    players: Array  # Whose chances each has at this turn.
    of_all: Array  # What each of the population's types has become.


class Population:
    """`prior`, and a belief, give the chance of each type."""

    def __init__(self, model: Model) -> None:
        self.engines: list[str] = model.settings["kinds"]
        self._model, self._errors = model, model.arrays["errors"]
        self.slipper = slipper = len(self.engines)
        self.player_count = slipper + 3
        types = [
            (kind, opening, slipper + style, common)
            for kind, engine in enumerate(self.engines)
            for opening, common in (_NETWORK_OPENINGS if "network" in engine else _OPENINGS).items()
            for style in (1, 2)
        ]
        columns = zip(*types, (slipper, 0, slipper, 0.0), strict=True)
        self.kinds, self.openings, self._styles, commons = map(np.array, columns)
        self.prior = np.where(commons, (1 - _SLIPPERS) * commons / commons.sum(), _SLIPPERS)
        self.types_at = lru_cache(maxsize=None)(self._types_at)
        self._usual_errors = lru_cache(maxsize=None)(self._count_usual_errors)

    @cached_property
    def network(self) -> Network:
        return Network.of(self._model, "policy")

    @cached_property
    def fingerprint(self) -> str:
        return f"{crc32(self._model.arrays['weights0'].tobytes()):x}"

    def chances(self, features: Array, grades: Sequence[int], look: int) -> Array:
        return chances_of(self._model.arrays[f"weights{look}"], features, grades)

    def _types_at(self, turn: int) -> Types:
        lasts = self.openings > turn
        traits = [self.kinds, self.openings * lasts, np.where(lasts, self._styles, self.kinds)]
        distinct, of_all = np.unique(traits, axis=1, return_inverse=True)
        return Types(distinct[0], distinct[1], distinct[2], of_all.ravel())

    def _count_usual_errors(self, turn: int, cells: int) -> Array:
        """[grade, type]"""
        types, counts = self.types_at(turn), []
        for grade in range(cells // 2 + 2):
            turns = turns_of(turn, cells, grade)
            rates = self._errors[types.kinds][:, np.minimum(cells - turns, MOST_EMPTY)]
            counts.append((rates * (turns >= types.openings[:, None])).sum(axis=1))
        return np.array(counts, np.float32)

    def errors_to_come(
        self, values: Array, means: Array, grades: Array, turn: int, board: Board
    ) -> Array:
        """[..., type], from the opponent's `turn` on."""
        scales = np.exp(cues_of(values, means, grades) @ self._model.arrays["cues"])
        usual = self._usual_errors(turn, board.cells)[grades]
        return np.asarray(usual * scales.astype(np.float32)[..., self.types_at(turn).kinds])


@lru_cache
def shipped_population() -> Population:
    return Population(shipped_model("errors.npz", "errors"))

"""What fallible opponents are likely to play: a small learned model for each kind of search.

A kind's chances are a softmax over a weighted sum of features: how each move looks to quick
searches, and what it is really worth. `connectx train errors` fits the weights to the moves of the
sparring field. A type of opponent is a kind behind a perfect opening of some length; one more type
is perfect throughout, but slips at random.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from connectx.agents.champion.impressions import HORIZONS, LOOKS, look_at_moves
from connectx.agents.champion.lookahead import SALT, new_memory
from connectx.agents.champion.tastes import weights_of
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import zeros
from connectx.agents.mcts.tree import Recipe
from connectx.agents.players.model import Array, Model, shipped_model
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import win_now

FEATURES = LOOKS + 5 + len(HORIZONS)
LONGEST_OPENING = 16
# How common each length of perfect opening is thought to be. Short ones lose to anything.
_OPENINGS = {0: 0.05, 8: 0.15, 12: 0.25, LONGEST_OPENING: 0.55}
_SLIPPERS, _SLIP = 0.12, 0.05
# No move is ever ruled out, so that one surprise does not wipe out a type.
_SURPRISE = 0.002


class Looker:
    """Gives the features of moves. The same position always gives the same."""

    def __init__(self, board: Board) -> None:
        self.kernel, self._board = accelerate(look_at_moves, board), board
        self._tree, (self._worker,) = Recipe(1.4, megabytes=1).memory(board)
        self._out, self._memory = zeros(board.columns * LOOKS, np.float32), new_memory(256)
        self._tastes = weights_of("windows", board), weights_of("parity", board)

    def features(self, position: Position, moves: list[int], grades: Sequence[int]) -> Array:
        """[move, feature], for the safe `moves`, whose `grades` are as `grade_moves` gives them."""
        self._worker.state[0] = self._memory[SALT] = hash(position.key())
        buffers = self._out, self._tree, self._worker, self._memory, *self._tastes
        self.kernel.run(*buffers, position.mover, position.occupied)
        features, graded = np.empty((len(moves), FEATURES)), np.array(grades)
        features[:, :LOOKS] = np.asarray(self._out).reshape(-1, LOOKS)[moves]
        # The fuller the board, the more of the truth a search can see.
        fullness = max(1 - (self._board.cells - position.stones) / 36, 0)
        wins, loses = graded > 0, graded < 0
        soon = (graded > max(win_now(position) - horizon, 0) for horizon in HORIZONS)
        truths = wins, loses, wins * fullness, loses * fullness, (wins * 1.0 - loses) * fullness**3
        features[:, LOOKS:] = np.transpose([*truths, *soon])
        return features


def softmax(logits: Array) -> Array:
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))


class Population:
    """The types of opponent. Arrays over them go by opening, then by kind; the slipper is last."""

    def __init__(self, model: Model) -> None:
        self.kinds: list[str] = model.settings["kinds"]
        self._weights, errors = model.arrays["weights"], model.arrays["errors"]
        # A kind that seldom errs is the one that needs planning for.
        shares = 1 / np.maximum(errors, 0.01)
        by_type = np.outer(list(_OPENINGS.values()), shares / shares.sum()).ravel()
        self.prior: Array = np.append((1 - _SLIPPERS) * by_type, _SLIPPERS)
        self.openings: Array = np.append(np.repeat(list(_OPENINGS), len(errors)), 0)
        self.error_rates: Array = np.append(np.tile(errors, len(_OPENINGS)), _SLIP / 2)

    def by_kind(self, features: Array) -> Array:
        """[kind, move]"""
        return softmax(self._weights @ features.T)

    def by_type(self, by_kind: Array, grades: Sequence[int], stones: int) -> Array:
        """[type, move]. Some perfect players take the quickest win, and some take any."""
        graded = np.array(grades)
        quickest, keeping = graded == graded.max(), np.sign(graded) == np.sign(graded.max())
        perfect = (quickest / quickest.sum() + keeping / keeping.sum()) / 2
        slipping = (1 - _SLIP) * perfect + _SLIP / len(graded)
        chances = np.vstack([*[by_kind] * len(_OPENINGS), slipping])
        chances[self.openings > stones] = perfect
        return np.asarray((1 - _SURPRISE) * chances + _SURPRISE / len(graded))


@lru_cache
def shipped_population() -> Population:
    return Population(shipped_model("errors.npz", "errors"))

"""The `sarsa` agent: the move with the best afterstate, and no search."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.definition import Variant
from connectx.agents.kernels.primitives import zeros
from connectx.agents.players.model import Model
from connectx.agents.players.time_control import Clock
from connectx.agents.players.trained import Trained
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.sarsa.n_tuples import Features, features_of, greedy_column, tally_cells


@lru_cache(maxsize=2)
def _features_in(model: Model) -> Features:
    return features_of(model.board, model.arrays["tuples"], model.arrays["weights"])


@dataclass(kw_only=True)
class Sarsa(Trained):
    """Greedy on n-tuple values that Sarsa(λ) learnt by self-play."""

    kind = "sarsa"
    shipped = "sarsa.npz"
    needs = ("tuples", "weights")

    def is_sound(self, model: Model) -> bool:
        tuples, weights = model.arrays["tuples"], model.arrays["weights"]
        cells = {*model.board.cell_bits, *tally_cells(model.board)}
        if tuples.ndim != 2 or not set(tuples.ravel().tolist()) <= cells:
            return False
        return weights.shape == (2, len(tuples), 4 ** tuples.shape[1])

    @cached_property
    def _features(self) -> Features:
        """The weights are shared, and the room to work in is this player's own."""
        shared = _features_in(self.trained)
        indices, after = (zeros(shared.readings, np.int32) for _ in range(2))
        return shared._replace(indices=indices, after=after)

    def own_kernels(self, board: Board) -> list[Variant]:
        return [Variant.of(greedy_column, board)]

    def choose(self, position: Position, clock: Clock) -> int:
        greedy = accelerate(greedy_column, position.board).wait(clock).run
        return greedy(self._features, position.mover, position.occupied)

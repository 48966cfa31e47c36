"""Define the `sarsa` agent, which plays the move with the best learnt value and never searches."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import zeros
from connectx.agents.kernels.variant import Variant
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

    def choose(self, position: Position, clock: Clock) -> int:
        """Return the move whose afterstate has the highest value."""
        greedy = accelerate(greedy_column, position.board).wait(clock).run
        return greedy(self.features, position.mover, position.occupied)

    def own_kernels(self, board: Board) -> list[Variant]:
        """Return the one kernel that `choose` runs."""
        return [Variant.of(greedy_column, board)]

    def has_valid_shapes(self, model: Model) -> bool:
        """Return whether the tuples name real cells, and each has a table for each seat."""
        tuples = model.arrays["tuples"]
        cells = {*model.board.cell_bits, *tally_cells(model.board)}
        if tuples.ndim != 2 or not cells.issuperset(tuples.ravel().tolist()):
            return False
        count, length = tuples.shape
        return model.arrays["weights"].shape == (2, count, 4**length)

    @cached_property
    def features(self) -> Features:
        """The weights are shared between players, but each needs its own buffers to write in."""
        shared = _features_in(self.loaded_model)
        return shared._replace(
            indices=zeros(shared.lookups, np.int32),
            indices_after=zeros(shared.lookups, np.int32),
        )

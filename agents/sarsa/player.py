"""The `sarsa` agent: the move with the best afterstate, and no search."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.players.clock import Clock
from connectx.agents.players.model import Model
from connectx.agents.players.trained import Trained
from connectx.agents.rules.position import Position
from connectx.agents.sarsa.tuples import Features, features_of, greedy_column


@dataclass(kw_only=True)
class Sarsa(Trained):
    """Greedy on n-tuple values that Sarsa(λ) learnt by self-play."""

    kind = "sarsa"
    shipped = "sarsa.npz"
    needs = ("tuples", "weights")

    def is_sound(self, model: Model) -> bool:
        tuples, weights = model.arrays["tuples"], model.arrays["weights"]
        if tuples.ndim != 2 or not set(tuples.ravel().tolist()) <= set(model.board.cell_bits):
            return False
        return weights.shape == (2, len(tuples), 4 ** tuples.shape[1])

    @cached_property
    def _features(self) -> Features:
        arrays = self.trained.arrays
        return features_of(self.trained.board, arrays["tuples"], arrays["weights"])

    def choose(self, position: Position, clock: Clock) -> int:
        greedy = accelerate(greedy_column, position.board).wait(clock).run
        return greedy(self._features, position.mover, position.occupied)

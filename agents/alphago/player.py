"""The `alphago` agent. It uses neither the book nor the solver."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connectx.agents.alphago.guidance import KERNELS
from connectx.agents.alphago.network import LOGITS, POLICY, SCRATCH, flatten, forward, layer_shapes
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import Floats, zeros
from connectx.agents.mcts.player import Mcts, TreePlayer
from connectx.agents.mcts.tree import Recipe
from connectx.agents.players.clock import Clock
from connectx.agents.players.model import Model
from connectx.agents.players.options import option
from connectx.agents.players.trained import Trained
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

NETWORKS = ("policy", "reinforced", "value")


@dataclass(kw_only=True)
class AlphaGo(Trained, TreePlayer):
    """MCTS guided by a policy network and a value network."""

    kind = "alphago"
    shipped = "alphago.npz"
    needs = tuple(f"{network}_{layer}" for network in NETWORKS for layer in range(3))

    simulations: int | None = option(None, "simulations a move; 0 is the policy alone", 0, 10**9)
    mix: float = option(0.0, "λ: 0 values leaves by the network, 1 by rollouts", 0, 1)
    exploration: float = option(2.0, "c, the weight of the priors", 0, 100)
    expand_after: int = option(1, "visits before a leaf is expanded", 1, 10**6)
    threads: int = option(1, "threads on the one tree", 1, 64)
    reinforced: bool = option(False, "use the policy as the policy-gradient stage left it")

    def is_sound(self, model: Model) -> bool:
        shapes = [model.arrays[name].shape for name in self.needs]
        return shapes == layer_shapes(model.board) * len(NETWORKS)

    @cached_property
    def weights(self) -> Floats:
        names = "reinforced" if self.reinforced else "policy", "value"
        policy, value = ([self.trained.arrays[f"{n}_{i}"] for i in range(3)] for n in names)
        return flatten(policy, value)

    def recipe(self, board: Board) -> Recipe:
        return Recipe(
            exploration=self.exploration,
            kernels=KERNELS,
            threads=self.threads,
            expand_after=self.expand_after,
            mix=self.mix,
            weights=self.weights,
            scratch=SCRATCH,
        )

    def choose(self, position: Position, clock: Clock) -> int:
        if self.simulations != 0:
            return TreePlayer.choose(self, position, clock)
        out, run = zeros(SCRATCH, np.float32), accelerate(forward, position.board).wait(clock).run
        run(self.weights, out, POLICY, position.mover, position.occupied)
        return max(position.legal_moves(), key=lambda move: out[LOGITS + move])

    @cached_property
    def _without_networks(self) -> Mcts:
        simulations = 1 if self.simulations == 0 else self.simulations
        return Mcts(seed=self.seed, simulations=simulations)

    def improvise(self, position: Position, clock: Clock) -> int:
        return self._without_networks.choose(position, clock)

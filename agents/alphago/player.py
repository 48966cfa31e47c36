"""The `alphago` agent. It uses neither the book nor the solver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.alphago.version_1_networks import TwoNetworks
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.definition import Variant
from connectx.agents.mcts.player import Mcts, TreePlayer
from connectx.agents.mcts.tree import SearchConfig
from connectx.agents.players.model import Model
from connectx.agents.players.options import option
from connectx.agents.players.time_control import Clock
from connectx.agents.players.trained import Trained
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# The network that imitated and then improved by search, and its copy from policy gradient.
NETWORKS = ("policy", "reinforced")


def _shape_of(model: Model) -> type[Network] | type[TwoNetworks]:
    return TwoNetworks if model.version == 1 else Network


def holds_networks(model: Model) -> bool:
    return all(_shape_of(model).fits(model, name) for name in NETWORKS)


@lru_cache(maxsize=4)
def network_in(model: Model, name: str = "policy") -> Network | TwoNetworks:
    return _shape_of(model).of(model, name)


@dataclass(kw_only=True)
class AlphaGo(Trained, TreePlayer):
    """MCTS guided by a network's policy and values."""

    kind = "alphago"
    shipped = "alphago.npz"
    needs = ()
    fallback = "simple moves, or plain mcts where it searches"

    simulations: int | None = option(None, "simulations a move; 0 is the policy alone", 0, 10**9)
    mix: float = option(0.0, "λ: 0 values leaves by the network, 1 by rollouts", 0, 1)
    exploration: float = option(2.0, "c, the weight of the priors", 0, 100)
    expand_after: int = option(1, "visits before a leaf is expanded", 1, 10**6)
    threads: int = option(1, "threads on the one tree", 1, 64)
    reinforced: bool = option(False, "use the policy as the policy-gradient stage left it")

    def is_sound(self, model: Model) -> bool:
        return holds_networks(model)

    @cached_property
    def network(self) -> Network | TwoNetworks:
        return network_in(self.trained, NETWORKS[self.reinforced])

    def recipe(self, board: Board) -> SearchConfig:
        recipe = self.network.recipe(self.exploration, self.mix, self.expand_after)
        return replace(recipe, threads=self.threads)

    def kernels(self, board: Board) -> list[Variant]:
        if self.misfit(board):
            return self._without_networks.kernels(board)
        return [self.network.alone()] if self.simulations == 0 else self.own_kernels(board)

    def choose(self, position: Position, clock: Clock) -> int:
        if self.simulations != 0:
            return TreePlayer.choose(self, position, clock)
        run = accelerator_of(self.network.alone()).wait(clock).run
        return max(position.legal_moves(), key=self.network.logits(run, position).__getitem__)

    @cached_property
    def _without_networks(self) -> Mcts:
        simulations = 1 if self.simulations == 0 else self.simulations
        return Mcts(seed=self.seed, simulations=simulations)

    def improvise(self, position: Position, clock: Clock) -> int:
        return self._without_networks.choose(position, clock)

"""Define the `alphago` agent, which uses neither the opening book nor the solver.

With `simulations=0` it plays the move that its network likes best. Otherwise the network guides a
tree search. On a board that its model does not fit, it plays as `mcts` does.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.alphago.version_1_networks import TwoNetworks
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.player import Mcts, TreePlayer
from connectx.agents.players.model import Model
from connectx.agents.players.options import option
from connectx.agents.players.time_control import Clock
from connectx.agents.players.trained import Trained
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# A model holds two: the one that imitated and then improved by search, and its copy that was
# trained further by policy gradient.
NETWORKS = ("policy", "reinforced")


def _network_class(model: Model) -> type[Network] | type[TwoNetworks]:
    return TwoNetworks if model.version == 1 else Network


def holds_networks(model: Model) -> bool:
    """Return whether `model` has all the arrays of both networks, in the right shapes."""
    return all(_network_class(model).fits(model, name) for name in NETWORKS)


@lru_cache(maxsize=8)
def network_in(model: Model, name: str = "policy") -> Network | TwoNetworks:
    """Return one of the model's NETWORKS, ready to play."""
    return _network_class(model).of(model, name)


@dataclass(kw_only=True)
class AlphaGo(Trained, TreePlayer):
    """MCTS guided by a network's policy and values."""

    kind = "alphago"
    shipped = "alphago.npz"
    needs = ()
    fallback = "simple moves, or plain mcts where it searches"

    simulations: int | None = option(None, "simulations a move; 0 is the policy alone", 0, 10**9)
    mix: float = option(0.0, "0 values leaves by the network, 1 by rollouts", 0, 1)
    exploration: float = option(2.0, "c, the weight of the priors", 0, 100)
    expand_after: int = option(1, "visits before a leaf is expanded", 1, 10**6)
    threads: int = option(1, "threads on the one tree", 1, 64)
    reinforced: bool = option(False, "use the policy as the policy-gradient stage left it")

    @cached_property
    def network(self) -> Network | TwoNetworks:
        """The network that it plays with."""
        return network_in(self.loaded_model, "reinforced" if self.reinforced else "policy")

    def choose(self, position: Position, clock: Clock) -> int:
        """Return the search's best move, or with no simulations, the one with the top logit."""
        if self.simulations != 0:
            return TreePlayer.choose(self, position, clock)
        run_policy = accelerator_of(self.network.policy_kernel()).wait(clock).run
        logits = self.network.logits(run_policy, position)
        return max(position.legal_moves(), key=lambda move: logits[move])

    def fallback_move(self, position: Position, clock: Clock) -> int:
        """Return the move of plain MCTS."""
        return self._plain_mcts.choose(position, clock)

    def search_config(self, board: Board) -> SearchConfig:
        """Return PUCT with the network's priors and values."""
        config = self.network.search_config(self.exploration, self.mix, self.expand_after)
        return replace(config, threads=self.threads)

    def kernels(self, board: Board) -> list[Variant]:
        """Return the kernels of whichever of its three ways it plays on `board`."""
        if self.unsupported_reason(board):
            return self._plain_mcts.kernels(board)
        if self.simulations == 0:
            return [self.network.policy_kernel()]
        return self.own_kernels(board)

    def has_valid_shapes(self, model: Model) -> bool:
        """Return whether the model holds both networks."""
        return holds_networks(model)

    @cached_property
    def _plain_mcts(self) -> Mcts:
        simulations = 1 if self.simulations == 0 else self.simulations
        return Mcts(seed=self.seed, simulations=simulations)

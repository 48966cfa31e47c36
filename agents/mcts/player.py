"""Define the `mcts` agent, and the base class of every agent that plays from a search tree."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.rollouts import ROLLOUTS
from connectx.agents.mcts.tree import Tree
from connectx.agents.players.options import choice, option
from connectx.agents.players.player import Searcher
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# A fixed number of simulations may use a little overage, so that it is seldom cut short.
_OVERAGE_SHARE = 0.1


@dataclass(kw_only=True)
class TreePlayer(Searcher):
    """A player that grows one tree through a game. A subclass says how, in `search_config`."""

    simulations: int | None = option(None, "simulations a move, if the clock allows", 1, 10**9)

    def __post_init__(self) -> None:
        self._tree: Tree | None = None

    @abstractmethod
    def search_config(self, board: Board) -> SearchConfig:
        """Return how to search on `board`."""

    def choose(self, position: Position, clock: Clock) -> int:
        """Search until the simulations or the time run out, and return the best move."""
        tree = self.tree(position.board)
        tree.wait_for_compiler(clock)
        if self.simulations:
            return tree.best_move(position, clock.deadline(_OVERAGE_SHARE), self.simulations)
        return tree.best_move(position, clock.deadline())

    def tree(self, board: Board) -> Tree:
        """Return this player's tree, which is made anew if the board has changed."""
        if self._tree is None or self._tree.board != board:
            self._tree = Tree(board, self.search_config(board), self.random)
        return self._tree

    def own_kernels(self, board: Board) -> list[Variant]:
        """Return the kernels of the tree search."""
        return self.search_config(board).variants(board)


@dataclass(kw_only=True)
class Mcts(TreePlayer):
    """UCT with rollouts, proven wins and losses, and a tree kept between moves."""

    exploration: float = option(1.4, "the weight of UCB1's bonus, for results of -1 to 1", 0, 100)
    rollouts: str = choice("patient", "how games are played out", ROLLOUTS)

    def search_config(self, board: Board) -> SearchConfig:
        """Return plain UCT, with the chosen kind of rollout."""
        return SearchConfig(self.exploration, overrides={"rollout": ROLLOUTS[self.rollouts]})

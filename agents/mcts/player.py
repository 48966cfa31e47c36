"""The `mcts` agent, and the base of every agent that plays from a search tree."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

from connectx.agents.kernels.definition import Variant
from connectx.agents.mcts.rollouts import ROLLOUTS
from connectx.agents.mcts.tree import SearchConfig, Tree
from connectx.agents.players.options import choice, option
from connectx.agents.players.player import Searcher
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position


@dataclass(kw_only=True)
class TreePlayer(Searcher):
    simulations: int | None = option(None, "simulations a move, if the clock allows", 1, 10**9)

    def __post_init__(self) -> None:
        self._tree: Tree | None = None

    @abstractmethod
    def recipe(self, board: Board) -> SearchConfig: ...

    def own_kernels(self, board: Board) -> list[Variant]:
        return self.recipe(board).variants(board)

    def tree(self, board: Board) -> Tree:
        if self._tree is None or self._tree.board != board:
            self._tree = Tree(board, self.recipe(board), self.random)
        return self._tree

    def choose(self, position: Position, clock: Clock) -> int:
        tree = self.tree(position.board)
        tree.wait_for_compiler(clock)
        if self.simulations:
            return tree.best_move(position, clock.deadline(0.1), self.simulations)
        return tree.best_move(position, clock.deadline())


@dataclass(kw_only=True)
class Mcts(TreePlayer):
    """UCT with rollouts, proven wins and losses, and a tree kept between moves."""

    exploration: float = option(1.4, "the weight of UCB1's bonus, for results of -1 to 1", 0, 100)
    rollouts: str = choice("patient", "how games are played out", ROLLOUTS)

    def recipe(self, board: Board) -> SearchConfig:
        return SearchConfig(self.exploration, {"rollout": ROLLOUTS[self.rollouts]})

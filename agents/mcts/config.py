"""Describe one way of running the tree search, and allocate the memory that it needs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connectx.agents.kernels.primitives import Floats, Int32s, zeros
from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts.nodes import CAPACITY, NODE_SIZE, keep_subtree
from connectx.agents.mcts.search import Worker, search
from connectx.agents.rules.board import Board

_INT32S_PER_MEGABYTE = 2**18


@dataclass(frozen=True)
class SearchConfig:
    """The settings of a tree search. With only `exploration`, it is UCT with rollouts.

    Attributes:
        exploration: How much selection favours moves with few visits.
        overrides: Replacements for kernels and constants of `search`, by their names there.
        threads: How many threads share the tree.
        expand_after: How many visits a leaf needs before it gets children.
        mix: The share of a leaf's value that comes from rollouts, where there is a network.
        weights: The network's weights, if there is one.
        scratch_size: The room that a worker needs for the network's layers.
        input_list_size: The room that it needs to list the network's active inputs.
        extra_state: The room that its rollouts need, after the path in its state.
        megabytes: The size of the tree.
    """

    exploration: float
    overrides: dict[str, Any] = field(default_factory=dict)
    threads: int = 1
    expand_after: int = 1
    mix: float = 1.0
    weights: Floats | None = None
    scratch_size: int = 0
    input_list_size: int = 0
    extra_state: int = 0
    megabytes: int = 128

    def variants(self, board: Board) -> list[Variant]:
        """Return the two kernels: the search, and the pruning of the tree between moves."""
        return [
            Variant.of(search, board, **self.overrides, THREADED=self.threads > 1),
            Variant.of(keep_subtree, board),
        ]

    def memory(self, board: Board) -> tuple[Int32s, list[Worker]]:
        """Return an empty tree, and a worker for each thread."""
        nodes: Int32s = zeros(self.megabytes * _INT32S_PER_MEGABYTE, np.int32)
        # Each thread may take one more block after the last look at the capacity.
        nodes[CAPACITY] = len(nodes) - self.threads * board.columns * NODE_SIZE
        return nodes, [self._new_worker(board) for _ in range(self.threads)]

    def _new_worker(self, board: Board) -> Worker:
        return Worker(
            state=zeros(board.cells + 3 + self.extra_state),
            weights=self.weights or zeros(1, np.float32),
            scratch=zeros(self.scratch_size + board.columns, np.float32),
            input_list=zeros(self.input_list_size + 1, np.int32),
            exploration=float(self.exploration),
            mix=float(self.mix),
            expand_after=self.expand_after,
        )

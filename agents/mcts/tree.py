"""A search tree that lasts from move to move, in bounded memory, under a deadline."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from random import Random
from time import perf_counter
from typing import Any

import numpy as np

from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.definition import Variant
from connectx.agents.kernels.primitives import Floats, Shorts, zeros
from connectx.agents.mcts.search import (
    CAPACITY,
    CHILDREN,
    DRAW,
    FIRST_BLOCK,
    FREE,
    LOSS,
    NODE,
    PROOF,
    ROOT,
    TOTAL,
    UNPROVEN,
    VISITS,
    WIN,
    Worker,
    keep_subtree,
    search,
)
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

_SLICE_SECONDS = 0.004
_ALWAYS_AFFORDABLE_SECONDS = 0.02


@dataclass(frozen=True)
class SearchConfig:
    """How to search. `kernels` holds the names in `search` that this agent replaces."""

    exploration: float
    kernels: dict[str, Any] = field(default_factory=dict)
    threads: int = 1
    expand_after: int = 1
    mix: float = 1.0
    weights: Floats | None = None
    scratch: int = 0
    megabytes: int = 128
    state: int = 0  # Room after the path in each worker's state.
    lists: int = 0

    def variants(self, board: Board) -> list[Variant]:
        """The search, and the pruning of the tree between moves."""
        searching = Variant.of(search, board, **self.kernels, THREADED=self.threads > 1)
        return [searching, Variant.of(keep_subtree, board)]

    def memory(self, board: Board) -> tuple[Shorts, list[Worker]]:
        """An empty tree, and a worker for each thread."""
        nodes: Shorts = zeros(self.megabytes * 2**18, np.int32)
        # Each thread may take one more block after the last look at the capacity.
        nodes[CAPACITY] = len(nodes) - self.threads * board.columns * NODE
        return nodes, [
            Worker(
                zeros(board.cells + 3 + self.state),
                self.weights or zeros(1, np.float32),
                zeros(self.scratch + board.columns, np.float32),
                zeros(self.lists + 1, np.int32),
                float(self.exploration),
                float(self.mix),
                self.expand_after,
            )
            for _ in range(self.threads)
        ]


def _has_time_for_a_rollout(position: Position, deadline: float) -> bool:
    """In plain Python, a single one on a huge board can outlast the clock, and cannot be stopped.

    Each of its plies costs about one look for threats, so that is timed.
    """
    board, times = position.board, []
    for _ in range(3):
        started = perf_counter()
        board.gaps(board.bottom | position.occupied)
        times.append(perf_counter() - started)
    seconds = min(times) * (board.cells - position.stones)
    return seconds < max(deadline - perf_counter(), _ALWAYS_AFFORDABLE_SECONDS)


class Tree:
    def __init__(self, board: Board, recipe: SearchConfig, random: Random) -> None:
        self.board, self._random = board, random
        self.search, self._keep_subtree = map(accelerator_of, recipe.variants(board))
        self.nodes, self._workers = recipe.memory(board)
        self._most_visits = 2**30 // recipe.kernels.get("UNIT", 1)  # Totals have 32 bits.
        self._root: Position | None = None

    def wait_for_compiler(self, clock: Clock | None) -> None:
        self.search.wait(clock)
        self._keep_subtree.wait(clock)

    def best_move(self, position: Position, deadline: float, simulations: float = math.inf) -> int:
        """Search, and play a proven win, or else the most visited move not proven to lose."""
        moves = position.safe_moves()
        if len(moves) < 2 or position.winning_moves():
            return position.sensible_move()
        if not self.search.compiled and not _has_time_for_a_rollout(position, deadline):
            return position.sensible_move()
        self.think(position, deadline, simulations)

        def merit(move: int) -> tuple[bool, bool, bool, int, int]:
            child = self.nodes[ROOT + CHILDREN] + move * NODE
            proof, visits = self.nodes[child + PROOF], self.nodes[child + VISITS]
            is_root_proof = proof == DRAW == self.nodes[ROOT + PROOF]
            return proof == WIN, is_root_proof, proof != LOSS, visits, self.nodes[child + TOTAL]

        return max(sorted(moves, key=self.board.centre_first.index), key=merit)

    def think(self, position: Position, deadline: float, simulations: float = math.inf) -> int:
        """Grow the tree below `position`. Returns the number of simulations that were run."""
        self._move_root(position)
        team = self._workers if self.search.compiled else self._workers[:1]
        budget = int(min(simulations, self._most_visits - self.nodes[ROOT + VISITS]))
        for worker in team:
            worker.state[0] = self._random.getrandbits(63)
        if len(team) == 1:
            return self._run(team[0], position, deadline, budget)
        shares = [(budget + index) // len(team) for index in range(len(team))]
        with ThreadPoolExecutor(len(team)) as pool:
            return sum(pool.map(lambda w, n: self._run(w, position, deadline, n), team, shares))

    def _run(self, worker: Worker, position: Position, deadline: float, budget: int) -> int:
        done, count = 0, 1
        while done < budget and self.nodes[ROOT + PROOF] == UNPROVEN:
            started = perf_counter()
            count = min(count, budget - done)
            done += self.search.run(self.nodes, worker, position.mover, position.occupied, count)
            now = perf_counter()
            if now + (now - started) / count >= deadline:  # The next simulation would be late.
                break
            if now - started < min(_SLICE_SECONDS, deadline - now) / 2:
                count *= 2
        return done

    def _move_root(self, position: Position) -> None:
        node = self._node_of(position)
        self._root = position
        # Plain Python would take too long over a tree that compiled code has grown.
        can_keep = self._keep_subtree.compiled or not self.search.compiled
        if node and self.nodes[node + CHILDREN] and can_keep:
            parents = zeros(self.nodes[FREE] // (self.board.columns * NODE) + 1, np.int32)
            self._keep_subtree.run(self.nodes, parents, node)
        else:
            np.asarray(self.nodes)[ROOT:FIRST_BLOCK] = 0
            self.nodes[FREE] = FIRST_BLOCK

    def _node_of(self, position: Position) -> int:
        """The node of `position`, if it lies a few moves below the root; 0 in a new game."""
        if self._root is None or not 0 < position.stones - self._root.stones <= 8:
            return 0
        found, stack = [0], [(self._root, ROOT)]
        while stack:
            at, node = stack.pop()
            if at == position:
                found.append(node)
            elif block := self.nodes[node + CHILDREN]:
                is_movers_turn = (position.stones - at.stones) % 2 == 0
                stones = position.mover if is_movers_turn else position.opponent
                moves = [move for move in at.legal_moves() if at.landing(move) & stones]
                stack += [(at.play(move), block + move * NODE) for move in moves]
        return max(found, key=lambda node: self.nodes[node + VISITS] if node else -1)

"""Keep a search tree from move to move, and grow it until a deadline.

`Tree.best_move` is the way in. It keeps the part of the last move's tree that is still of use,
runs the `search` kernel, and reads the best move off the root's children. Compiled code cannot be
interrupted, so the kernel runs in slices of a few milliseconds, with a look at the clock between.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from random import Random
from time import perf_counter
from typing import NamedTuple

import numpy as np

from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.primitives import zeros
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.nodes import (
    CHILDREN,
    DRAW,
    FIRST_BLOCK,
    FREE,
    LOSS,
    NODE_SIZE,
    PROOF,
    ROOT,
    TOTAL,
    UNPROVEN,
    VISITS,
    WIN,
)
from connectx.agents.mcts.search import Worker
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

_SLICE_SECONDS = 0.004
_ALWAYS_AFFORDABLE_SECONDS = 0.02
_MOST_PLIES_REUSED = 8  # A position further below the last root starts a new tree.


class _MoveRank(NamedTuple):
    """Moves are compared field by field, and the greatest is played."""

    is_proven_win: bool
    secures_proven_draw: bool
    is_not_proven_loss: bool
    visits: int
    total: int


class Tree:
    """A search tree of bounded size.

    Attributes:
        board: The board that it is for.
        nodes: The tree's array, laid out as `mcts.nodes` describes.
        search: The search kernel, compiled or plain.
    """

    def __init__(self, board: Board, config: SearchConfig, random: Random) -> None:
        self.board = board
        self.search, self._keep_subtree = map(accelerator_of, config.variants(board))
        self.nodes, self._workers = config.memory(board)
        self._random = random
        self._most_visits = 2**30 // config.overrides.get("UNIT", 1)  # Totals have 32 bits.
        self._root: Position | None = None

    def wait_for_compiler(self, clock: Clock | None) -> None:
        """Wait until the kernels are compiled, or for as long as `clock` can afford."""
        self.search.wait(clock)
        self._keep_subtree.wait(clock)

    def best_move(self, position: Position, deadline: float, simulations: float = math.inf) -> int:
        """Search, and return a proven win, or else the most visited move not proven to lose."""
        moves = position.safe_moves()
        if len(moves) < 2 or position.winning_moves():
            return position.sensible_move()
        if not self.search.compiled and not _has_time_for_a_rollout(position, deadline):
            return position.sensible_move()
        self.think(position, deadline, simulations)
        moves.sort(key=self.board.centre_first.index)  # Of equal moves, `max` takes the first.
        return max(moves, key=self._rank)

    def think(self, position: Position, deadline: float, simulations: float = math.inf) -> int:
        """Grow the tree below `position`, and return the number of simulations that were run."""
        self._move_root(position)
        # In plain Python only one thread can run at a time.
        workers = self._workers if self.search.compiled else self._workers[:1]
        budget = int(min(simulations, self._most_visits - self.nodes[ROOT + VISITS]))
        for worker in workers:
            worker.state[0] = self._random.getrandbits(63)
        if len(workers) == 1:
            return self._run(workers[0], position, deadline, budget)
        with ThreadPoolExecutor(len(workers)) as pool:
            runs = []
            for index, worker in enumerate(workers):
                share = (budget + index) // len(workers)
                runs.append(pool.submit(self._run, worker, position, deadline, share))
            return sum(run.result() for run in runs)

    def _rank(self, move: int) -> _MoveRank:
        child = self.nodes[ROOT + CHILDREN] + move * NODE_SIZE
        proof = self.nodes[child + PROOF]
        return _MoveRank(
            is_proven_win=proof == WIN,
            secures_proven_draw=proof == DRAW and self.nodes[ROOT + PROOF] == DRAW,
            is_not_proven_loss=proof != LOSS,
            visits=self.nodes[child + VISITS],
            total=self.nodes[child + TOTAL],
        )

    def _run(self, worker: Worker, position: Position, deadline: float, budget: int) -> int:
        """Search on one thread, in slices that double until they take a few milliseconds."""
        done = 0
        count = 1
        while done < budget and self.nodes[ROOT + PROOF] == UNPROVEN:
            started = perf_counter()
            count = min(count, budget - done)
            done += self.search.run(self.nodes, worker, position.mover, position.occupied, count)
            now = perf_counter()
            seconds = now - started
            if now + seconds / count >= deadline:  # The next simulation would be late.
                break
            if seconds < min(_SLICE_SECONDS, deadline - now) / 2:
                count *= 2
        return done

    def _move_root(self, position: Position) -> None:
        """Make `position` the root, with its subtree if the old tree has one."""
        node = self._node_of(position)
        self._root = position
        # Plain Python would take too long over a tree that compiled code has grown.
        can_keep = self._keep_subtree.compiled or not self.search.compiled
        if node is not None and self.nodes[node + CHILDREN] and can_keep:
            block_count = self.nodes[FREE] // (self.board.columns * NODE_SIZE) + 1
            self._keep_subtree.run(self.nodes, zeros(block_count, np.int32), node)
        else:
            np.asarray(self.nodes)[ROOT:FIRST_BLOCK] = 0
            self.nodes[FREE] = FIRST_BLOCK

    def _node_of(self, target: Position) -> int | None:
        """Return the node of `target`. If several orders of moves reach it, the most visited."""
        if self._root is None or not 0 < target.stones - self._root.stones <= _MOST_PLIES_REUSED:
            return None
        found = []
        stack = [(self._root, ROOT)]
        while stack:
            position, node = stack.pop()
            block = self.nodes[node + CHILDREN]
            if position == target:
                found.append(node)
            elif block:
                # Only a move onto one of this side's stones in `target` can lead there.
                has_same_mover = (target.stones - position.stones) % 2 == 0
                stones = target.mover if has_same_mover else target.opponent
                for move in position.legal_moves():
                    if position.landing(move) & stones:
                        stack.append((position.play(move), block + move * NODE_SIZE))
        return max(found, key=lambda node: self.nodes[node + VISITS], default=None)


def _has_time_for_a_rollout(position: Position, deadline: float) -> bool:
    """In plain Python, one rollout on a huge board can outlast the clock, and cannot be stopped.

    Each of its plies costs about one look for threats, so that is timed.
    """
    board = position.board
    timings = []
    for _ in range(3):
        started = perf_counter()
        board.gaps(board.bottom | position.occupied)
        timings.append(perf_counter() - started)
    rollout_seconds = min(timings) * (board.cells - position.stones)
    return rollout_seconds < max(deadline - perf_counter(), _ALWAYS_AFFORDABLE_SECONDS)

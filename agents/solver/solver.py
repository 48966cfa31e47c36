"""From null-window searches to exact scores and best moves, inside a deadline."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.board_constants import GROUP
from connectx.agents.kernels.definition import Variant
from connectx.agents.kernels.primitives import Ints, zeros
from connectx.agents.players.model import Array, shipped_model
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.move_ordering import FIELDS
from connectx.agents.solver.scores import evident_score, outcome_of, win_now
from connectx.agents.solver.search import (
    BEST_COLUMN,
    FRAMES,
    INTERRUPTED,
    NODE_LIMIT,
    NODES,
    SHARED_ABOVE,
    WEIGHTS,
    search,
)
from connectx.agents.solver.transposition_table import (
    NO_COLUMN,
    UNBOUNDED,
    clear_table,
    make_room,
    new_table,
)

MAX_BITS = 256
# Compiled code cannot be interrupted, so it runs in slices: a few milliseconds each under a
# deadline, and otherwise short enough for Ctrl-C.
_PLAIN_SLICE, _TIMED_SLICE, _LONG_SLICE = 300, 10_000, 2_000_000
_FIRST_SLICE = 2
_SLICE_GROWTH = 4
# A win within this many moves is found far faster by asking for it than by asking for any win.
_QUICK_WIN = 6
# Above this score, asking for ever later wins in turn still costs less than asking for any win.
_FAR_FROM_FULL = 7
# Threads keep out of each other's way this many plies deep. Deeper, it saves nothing more.
_SHARED_PLIES = 14
_FEATURES_KEPT = [6, 7, 9, 11, 12, 16, 19, 0, 1, 3]


class OutOfTime(Exception):
    """The deadline passed. What was learnt stays in the table, so asking again loses nothing."""


class ScoreBook(Protocol):
    def score(self, position: Position) -> int | None: ...


def can_solve(board: Board) -> bool:
    return board.gravity and board.bits <= MAX_BITS


def require_solvable(board: Board) -> None:
    if not can_solve(board):
        limit = f"columns x (rows + 1) may be at most {MAX_BITS}, with gravity"
        raise InputError(f"the solver cannot take {board}: {limit}")


def current_weights(weights: Array) -> Array:
    """Version 0.1 fitted the order of moves for two roles, and with ten features more."""
    if np.shape(weights) == (2, 20):
        return np.tile(np.asarray(weights)[:, _FEATURES_KEPT], (2, 1))
    return weights


class Solver:
    """Exact answers for one board. Its table is kept from one question to the next.

    Questions raise `OutOfTime` once `deadline`, a `perf_counter` reading, has passed, or `nodes`
    is beyond `node_limit`. Solvers on different threads may share a `table`.
    """

    def __init__(
        self,
        board: Board = STANDARD,
        *,
        book: ScoreBook | None = None,
        threads: int = 1,
        megabytes: int = 128,
        table: Ints | None = None,
    ) -> None:
        require_solvable(board)
        self.board, self.book = board, book
        self.deadline = self.node_limit = math.inf
        self.kernel = accelerate(search, board)
        self.table = new_table(megabytes) if table is None else table
        size = FRAMES + (board.cells + 1) * FIELDS * (board.columns + GROUP)
        self._work: list[Ints] = [zeros(size) for _ in range(threads)]
        self._best_column, self._lent_at = NO_COLUMN, 0
        self._largest_slice = _FIRST_SLICE
        self._seconds_a_node = 0.0
        self.order_moves_by(shipped_model("move_order.npz", "move-order").arrays["weights"])

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same settings, and an empty table."""
        megabytes = max(self.table.nbytes >> 20, 1)
        return partial(Solver, book=self.book, threads=len(self._work), megabytes=megabytes), (
            self.board,
        )

    @staticmethod
    def kernels(board: Board) -> list[Variant]:
        """Return the kernels that a solver of `board` runs, as `Player.kernels` does."""
        return [Variant.of(search, board)] if can_solve(board) else []

    @contextmanager
    def limit(self, *, seconds: float = math.inf, nodes: float = math.inf) -> Iterator[None]:
        """Inside `with`, raise `OutOfTime` after so many more seconds or nodes."""
        outer_deadline = self.deadline
        outer_node_limit = self.node_limit
        self.deadline = min(outer_deadline, perf_counter() + seconds)
        self.node_limit = min(outer_node_limit, self.nodes + nodes)
        try:
            yield
        finally:
            self.deadline = outer_deadline
            self.node_limit = outer_node_limit

    @property
    def nodes(self) -> int:
        return sum(work[NODES] for work in self._work)

    def order_moves_by(self, weights: Array) -> None:
        """Set the weights of the features in `survey`. They change the speed, never a score."""
        for work in self._work:
            np.asarray(work)[WEIGHTS:FRAMES] = np.ravel(current_weights(weights))

    def lend(self, nodes: int = 2**62) -> tuple[Ints, Ints]:
        """The table and a work buffer, for a kernel that calls the search for up to `nodes`."""
        work = self._work[0]
        make_room(self.table, work[NODES] - self._lent_at)
        work[NODE_LIMIT], work[SHARED_ABOVE] = work[NODES] + nodes, self.board.cells
        self._lent_at = work[NODES]
        return self.table, work

    def clear(self) -> None:
        clear_table(self.table)
        self._best_column = NO_COLUMN

    def score(self, position: Position, low: int = -UNBOUNDED, high: int = UNBOUNDED) -> int:
        """The exact score, clamped to [low, high]. The narrower that is, the less it costs."""
        known = self._known(position)
        if known is not None:
            return min(max(known, low), high)
        quick = win_now(position) - _QUICK_WIN
        floor, ceiling = max(low, -win_now(position)), min(high, win_now(position))
        while floor < ceiling:
            target = _next_target(floor, ceiling, quick)
            bound = self._search(position, target)
            floor, ceiling = (bound, ceiling) if bound >= target else (floor, bound)
        return min(max(floor, low), high)

    def outcome(self, position: Position) -> int:
        """1, 0 or -1: whether the side to move wins, draws or loses."""
        return outcome_of(self.score(position, -1, 1))

    def move_scores(self, position: Position) -> dict[int, int]:
        """The exact score of each legal move, for the side that plays it."""
        moves = [] if position.is_over() else position.legal_moves()
        return {move: -self.score(position.play(move)) for move in moves}

    def move_reaching(self, position: Position, target: int) -> int | None:
        """A move that scores at least `target`, if there is one."""
        if self.score(position, target - 1, target) < target:
            return None
        order = position.board.centre_first.index
        moves = position.candidate_moves()
        if any(self._known(position.play(move)) is None for move in moves):
            # A score from the book names no move, and refuting wrong ones costs far more than this.
            self._search(position, target)
        for move in sorted(moves, key=lambda move: (move != self._best_column, order(move))):
            if -self.score(position.play(move), -target, 1 - target) >= target:
                return move
        raise AssertionError("a position has a score that none of its moves has")

    def _known(self, position: Position) -> int | None:
        if position.board != self.board:
            raise InputError(f"this solver is for {self.board}, not {position.board}")
        score = evident_score(position)
        return self.book.score(position) if score is None and self.book else score

    def _search(self, position: Position, target: int) -> int:
        if self.deadline == math.inf:
            self.kernel.wait()
        result, team, nodes = INTERRUPTED, self._work[:1], _TIMED_SLICE
        while result == INTERRUPTED:
            before = self.nodes
            result = self._slice(team, position, target, nodes)
            room, team = make_room(self.table, self.nodes - before), self._work
            is_limited = min(self.deadline, self.node_limit) < math.inf
            nodes = _TIMED_SLICE * len(team) if is_limited else min(room, _LONG_SLICE)
        return result

    def _slice(self, team: list[Ints], position: Position, target: int, nodes: int) -> int:
        """Let each of `team` search about `nodes` nodes; the first with an answer stops all."""
        if perf_counter() > self.deadline or self.nodes > self.node_limit:
            raise OutOfTime
        empty = self.board.cells - position.stones
        if not self.kernel.compiled:
            team, nodes = team[:1], max(_PLAIN_SLICE, 2 * empty)
        nodes = int(min(nodes, self.node_limit + 1 - self.nodes, self._nodes_in_time()))
        for work in team:
            work[NODE_LIMIT] = work[NODES] + nodes
            work[SHARED_ABOVE] = empty - _SHARED_PLIES if len(team) > 1 else empty

        def run(work: Ints) -> int:
            state = position.mover, position.occupied
            result = self.kernel.run(self.table, work, *state, target, NO_COLUMN)
            for other in team:
                other[NODE_LIMIT] = 0
            if result != INTERRUPTED:
                self._best_column = work[BEST_COLUMN]
            return result

        started, nodes_before = perf_counter(), team[0][NODES]
        if len(team) == 1:
            result = run(team[0])
        else:
            with ThreadPoolExecutor(len(team)) as pool:
                result = min(pool.map(run, team))
        if result == INTERRUPTED:
            searched = max(team[0][NODES] - nodes_before, 1)
            self._seconds_a_node = (perf_counter() - started) / searched
            self._largest_slice = _SLICE_GROWTH * max(searched, _FIRST_SLICE)
        return result

    def _nodes_in_time(self) -> float:
        """How many nodes the next slice can take, and still end near the deadline.

        A node costs thousands of times more on a wide board in plain Python than on 7x6 in machine
        code. So slices start small, and grow only as fast as their timing can be trusted.
        """
        if self.deadline == math.inf:
            return math.inf
        half_the_time = (self.deadline - perf_counter()) / 2
        fitting = half_the_time / self._seconds_a_node if self._seconds_a_node else math.inf
        return max(min(fitting, self._largest_slice), 1)


def _next_target(floor: int, ceiling: int, quick: int) -> int:
    """The score to test next: first wins and losses that come soon, then out from the draw."""
    for soon in [quick, *range(quick - 2, _FAR_FROM_FULL, -2)] if quick > 2 else []:
        if floor < soon <= ceiling:
            return soon
        if floor <= -soon < ceiling:
            return 1 - soon
    if floor > 5 or ceiling < -5:
        return (floor + ceiling + 1) // 2
    return min(max(1, floor + 1), ceiling)

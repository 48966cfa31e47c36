"""Find exact scores and best moves, by asking a series of yes-or-no questions.

The kernel in `search` only answers "is the score at least this target?". `Solver.score` keeps a
lower and an upper bound, and asks about one target after another until the two meet. What each
search learns stays in the transposition table, so the later ones are cheap.

Compiled code cannot be interrupted, so a search runs in slices of a limited number of nodes.
Between slices the solver looks at the clock, and lets the table grow.
"""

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
from connectx.agents.kernels.primitives import Ints
from connectx.agents.kernels.variant import Variant
from connectx.agents.players.model import Array, shipped_model
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import evident_score, outcome_of, win_now
from connectx.agents.solver.search import INTERRUPTED, search
from connectx.agents.solver.transposition_table import (
    NO_COLUMN,
    UNBOUNDED,
    clear_table,
    make_room,
    new_table,
)
from connectx.agents.solver.work_buffer import (
    BEST_COLUMN,
    FRAMES,
    NODE_LIMIT,
    NODES,
    SHARED_ABOVE,
    WEIGHTS,
    new_work_buffer,
)

MAX_BITS = 256
# The nodes in a slice: a few milliseconds' worth under a limit, and else few enough for Ctrl-C.
_PLAIN_SLICE = 300
_TIMED_SLICE = 10_000
_LONG_SLICE = 2_000_000
_FIRST_SLICE = 2
_SLICE_GROWTH = 4
# A win within this many moves is found far faster by asking for it than by asking for any win.
_QUICK_WIN = 6
# Above this score, asking for ever later wins in turn still costs less than asking for any win.
_FAR_FROM_FULL = 7
# Once the score is known to be further than this from a draw, halving the range is quickest.
_BISECT_BEYOND = 5
# Threads keep out of each other's way this many plies deep. Deeper, it saves nothing more.
_SHARED_PLIES = 14
# Where each of today's features stands among the 20 of a version 1 `move-order` file.
_VERSION_1_FEATURES = [6, 7, 9, 11, 12, 16, 19, 0, 1, 3]


class OutOfTime(Exception):
    """A limit was reached. What was learnt stays in the table, so asking again loses nothing."""


class ScoreBook(Protocol):
    """What the solver needs of an opening book."""

    def score(self, position: Position) -> int | None:
        """Return the exact score, or None if the book does not have it."""


class Solver:
    """Gives exact answers about positions on one board.

    Scores are for the side to move: 0 is a draw, and a quicker win is higher (see `scores`). Each
    question raises InputError for a position of another board, and OutOfTime past a `limit`.

    Args:
        board: The board. Its columns x (rows + 1) may be at most 256.
        book: An opening book, whose scores are used in place of a search.
        threads: How many threads search together.
        megabytes: The most memory that the transposition table may take.
        table: Another solver's `table`, to share it. The two may run on different threads.

    Attributes:
        deadline: The `perf_counter` reading at which questions stop. `limit` sets it.
        node_limit: The value of `nodes` at which they stop. `limit` sets it.

    Raises:
        InputError: If the board is too large, or has no gravity.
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
        self.board = board
        self.book = book
        self.deadline = math.inf
        self.node_limit = math.inf
        self.kernel = accelerate(search, board)
        self.table = new_table(megabytes) if table is None else table
        self._work_buffers = [new_work_buffer(board) for _ in range(threads)]
        self._best_column = NO_COLUMN
        self._nodes_when_lent = 0
        self._largest_slice = _FIRST_SLICE
        self._seconds_per_node = 0.0
        self.order_moves_by(shipped_model("move_order.npz", "move-order").arrays["weights"])

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same settings, and an empty table."""
        megabytes = max(self.table.nbytes >> 20, 1)
        threads = len(self._work_buffers)
        return partial(Solver, book=self.book, threads=threads, megabytes=megabytes), (self.board,)

    def score(self, position: Position, low: int = -UNBOUNDED, high: int = UNBOUNDED) -> int:
        """Return the exact score, clamped to `low`..`high`. A narrower range costs less."""
        known = self._score_without_search(position)
        if known is not None:
            return min(max(known, low), high)
        quick_win = win_now(position) - _QUICK_WIN
        lower = max(low, -win_now(position))
        upper = min(high, win_now(position))
        while lower < upper:
            target = _next_target(lower, upper, quick_win)
            bound = self._search(position, target)
            if bound >= target:
                lower = bound
            else:
                upper = bound
        return min(max(lower, low), high)

    def outcome(self, position: Position) -> int:
        """Return 1, 0 or -1: whether the side to move wins, draws or loses."""
        return outcome_of(self.score(position, -1, 1))

    def move_scores(self, position: Position) -> dict[int, int]:
        """Return the exact score of each legal move, for the side that plays it."""
        if position.is_over():
            return {}
        return {move: -self.score(position.play(move)) for move in position.legal_moves()}

    def move_reaching(self, position: Position, target: int) -> int | None:
        """Return a move that scores at least `target`, or None if there is none."""
        if self.score(position, target - 1, target) < target:
            return None
        moves = position.candidate_moves()
        if any(self._score_without_search(position.play(move)) is None for move in moves):
            # A score from the book names no move, and refuting wrong ones costs far more than this.
            self._search(position, target)
        moves.sort(key=position.board.centre_first.index)
        if self._best_column in moves:
            moves.remove(self._best_column)
            moves.insert(0, self._best_column)
        for move in moves:
            if -self.score(position.play(move), -target, 1 - target) >= target:
                return move
        raise AssertionError("a position has a score that none of its moves has")

    @contextmanager
    def limit(self, *, seconds: float = math.inf, nodes: float = math.inf) -> Iterator[None]:
        """Limit the questions that are asked inside a `with` block. They then raise OutOfTime.

        Args:
            seconds: How long they may take together, from now. The search is compiled in the
                background when a solver is made, and is far slower until that is done.
            nodes: How many more nodes they may search. Unlike time, this is repeatable.
        """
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
        """The number of positions that this solver has searched so far."""
        return sum(work[NODES] for work in self._work_buffers)

    def clear(self) -> None:
        """Forget all that the transposition table holds."""
        clear_table(self.table)
        self._best_column = NO_COLUMN

    def order_moves_by(self, weights: Array) -> None:
        """Set the weights of `move_ordering`, as [set, feature]. They change only the speed."""
        for work in self._work_buffers:
            np.asarray(work)[WEIGHTS:FRAMES] = np.ravel(current_weights(weights))

    def lend(self, nodes: int = 2**62) -> tuple[Ints, Ints]:
        """Return the table and a work buffer, for a kernel that searches up to `nodes` itself."""
        work = self._work_buffers[0]
        make_room(self.table, work[NODES] - self._nodes_when_lent)
        self._nodes_when_lent = work[NODES]
        work[NODE_LIMIT] = work[NODES] + nodes
        work[SHARED_ABOVE] = self.board.cells
        return self.table, work

    @staticmethod
    def kernels(board: Board) -> list[Variant]:
        """Return the kernels that a solver of `board` runs, as `Player.kernels` does."""
        return [Variant.of(search, board)] if can_solve(board) else []

    def _score_without_search(self, position: Position) -> int | None:
        if position.board != self.board:
            raise InputError(f"this solver is for {self.board}, not {position.board}")
        score = evident_score(position)
        if score is None and self.book:
            return self.book.score(position)
        return score

    def _search(self, position: Position, target: int) -> int:
        """Run one null-window search to its end, slice by slice."""
        if self.deadline == math.inf:
            self.kernel.wait()
        # Most searches end within one slice, which is not worth starting other threads for.
        buffers = self._work_buffers[:1]
        slice_nodes = _TIMED_SLICE
        while True:
            nodes_before = self.nodes
            result = self._search_a_slice(buffers, position, target, slice_nodes)
            room = make_room(self.table, self.nodes - nodes_before)
            if result != INTERRUPTED:
                return result
            buffers = self._work_buffers
            is_limited = min(self.deadline, self.node_limit) < math.inf
            slice_nodes = _TIMED_SLICE * len(buffers) if is_limited else min(room, _LONG_SLICE)

    def _search_a_slice(
        self, buffers: list[Ints], position: Position, target: int, nodes: int
    ) -> int:
        """Search about `nodes` nodes on a thread for each buffer. The first answer stops all."""
        if perf_counter() > self.deadline or self.nodes > self.node_limit:
            raise OutOfTime("the solver has reached its limit of time or nodes")
        empty = self.board.cells - position.stones
        if not self.kernel.compiled:
            buffers = buffers[:1]
            nodes = max(_PLAIN_SLICE, 2 * empty)
        nodes = int(min(nodes, self.node_limit + 1 - self.nodes, self._nodes_in_time()))
        for work in buffers:
            work[NODE_LIMIT] = work[NODES] + nodes
            work[SHARED_ABOVE] = empty - _SHARED_PLIES if len(buffers) > 1 else empty

        def run(work: Ints) -> int:
            _, mover, occupied = position
            result = self.kernel.run(self.table, work, mover, occupied, target, NO_COLUMN)
            for other in buffers:
                other[NODE_LIMIT] = 0
            if result != INTERRUPTED:
                self._best_column = work[BEST_COLUMN]
            return result

        started = perf_counter()
        nodes_before = buffers[0][NODES]
        if len(buffers) == 1:
            result = run(buffers[0])
        else:
            with ThreadPoolExecutor(len(buffers)) as pool:
                result = min(pool.map(run, buffers))  # Any answer is less than INTERRUPTED.
        if result == INTERRUPTED:
            searched = max(buffers[0][NODES] - nodes_before, 1)
            self._seconds_per_node = (perf_counter() - started) / searched
            self._largest_slice = _SLICE_GROWTH * max(searched, _FIRST_SLICE)
        return result

    def _nodes_in_time(self) -> float:
        """Return how many nodes the next slice can take, and still end near the deadline.

        A node costs thousands of times more on a wide board in plain Python than on 7x6 in machine
        code. So slices start small, and grow only as fast as their timing can be trusted.
        """
        if self.deadline == math.inf:
            return math.inf
        half_the_time = (self.deadline - perf_counter()) / 2
        fitting = half_the_time / self._seconds_per_node if self._seconds_per_node else math.inf
        return max(min(fitting, self._largest_slice), 1)


def can_solve(board: Board) -> bool:
    """Return whether the solver takes `board`."""
    return board.gravity and board.bits <= MAX_BITS


def require_solvable(board: Board) -> None:
    """Raise InputError if the solver does not take `board`."""
    if not can_solve(board):
        limit = f"columns x (rows + 1) may be at most {MAX_BITS}, with gravity"
        raise InputError(f"the solver cannot take {board}: {limit}")


def current_weights(weights: Array) -> Array:
    """Return move-ordering weights in today's shape. A version 1 file has 2 sets of 20."""
    if np.shape(weights) == (2, 20):
        return np.tile(np.asarray(weights)[:, _VERSION_1_FEATURES], (2, 1))
    return weights


def _next_target(lower: int, upper: int, quick_win: int) -> int:
    """Choose the score to ask about: first quick wins and losses, then outwards from the draw."""
    if quick_win > 2:
        for win in [quick_win, *range(quick_win - 2, _FAR_FROM_FULL, -2)]:
            if lower < win <= upper:
                return win
            if lower <= -win < upper:
                return 1 - win
    if lower > _BISECT_BEYOND or upper < -_BISECT_BEYOND:
        return (lower + upper + 1) // 2
    return min(max(1, lower + 1), upper)

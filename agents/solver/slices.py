"""Run the search in slices of a limited number of nodes, on one thread or on several.

Compiled code cannot be interrupted. So it returns after each slice, to let Python look at the
clock and let the table grow. The next slice starts from the root again, and the transposition
table takes it straight back to where the last one stopped.

Threads all search the same position, and never wait for each other. They share the table, and put
off the moves that another is searching. Their slices are short, so that a thread soon leaves a
branch that another's result has made needless.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import perf_counter
from typing import NamedTuple

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import Ints
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.score_window import narrow_window
from connectx.agents.solver.search import INTERRUPTED
from connectx.agents.solver.transposition_table import make_room
from connectx.agents.solver.work_buffer import (
    LOWER,
    NODE_LIMIT,
    NODES,
    PROVING_COLUMN,
    SHARED_ABOVE,
    UPPER,
    new_work_buffer,
)

# The nodes in a slice.
_PLAIN_SLICE = 300  # In plain Python.
_SHORT_SLICE = 10_000  # Compiled, against the clock or between threads: a millisecond or two.
_LONG_SLICE = 2_000_000  # Otherwise: few enough for Ctrl-C to be heard.
# Against the clock, the first slice is tiny, and each may be so many times the last.
_FIRST_TIMED_SLICE = 2
_SLICE_GROWTH = 4
# Threads keep out of each other's way this many plies deep. Deeper, it saves nothing more.
_SHARED_PLIES = 16
# With a deadline, the other cores are left alone until this share of the time has not been enough.
_SHARE_ALONE = 0.1
_MOST_SECONDS_ALONE = 0.2


class OutOfTime(Exception):
    """A limit was reached. What was learnt stays in the table, so asking again loses nothing."""


class Limits(NamedTuple):
    """When a search must stop: at a `perf_counter` reading, or at a total of nodes."""

    deadline: float
    nodes: float


class Answer(NamedTuple):
    """What a search has found: a score, and a column that is likely to reach it."""

    score: int
    column: int


class SlicedSearch:
    """The search kernel, with a table, and a work buffer for each thread."""

    def __init__(self, board: Board, table: Ints, threads: int) -> None:
        self.kernel = accelerate(narrow_window, board)
        self.table = table
        self.work_buffers = [new_work_buffer(board) for _ in range(threads)]
        self._largest_slice = _FIRST_TIMED_SLICE
        self._seconds_per_node = 0.0
        self._is_called_off = False

    @property
    def nodes(self) -> int:
        """The number of positions that all threads have searched so far."""
        return sum(work[NODES] for work in self.work_buffers)

    def solve(self, position: Position, lower: int, upper: int, limits: Limits) -> Answer:
        """Find the score, which is exact if it lies from `lower` to `upper`, and else a bound.

        Raises:
            OutOfTime: If `limits` are reached first.
        """
        if limits.deadline == math.inf:
            self.kernel.wait()
        for work in self.work_buffers:
            work[LOWER] = lower
            work[UPPER] = upper
        work = self.work_buffers[0]
        help_comes_at = self._time_for_help(limits)
        slice_nodes = _SHORT_SLICE
        while work[LOWER] < work[UPPER]:
            room = self._search_a_slice(work, position, slice_nodes, limits, is_shared=False)
            if limits.deadline == math.inf:
                slice_nodes = min(room, _LONG_SLICE)
            needs_help = work[LOWER] < work[UPPER] and perf_counter() > help_comes_at
            if needs_help and self.kernel.compiled:  # Threads of plain Python would take turns.
                self._search_together(position, limits)
        return Answer(work[LOWER], work[PROVING_COLUMN])

    def _time_for_help(self, limits: Limits) -> float:
        """Return when the other threads join in. Most searches end within their first slice."""
        if len(self.work_buffers) == 1:
            return math.inf
        now = perf_counter()
        if limits.deadline == math.inf:
            return now
        return now + min(_SHARE_ALONE * (limits.deadline - now), _MOST_SECONDS_ALONE)

    def _search_together(self, position: Position, limits: Limits) -> None:
        own_work, *others = self.work_buffers
        self._is_called_off = False
        helpers = []
        with ThreadPoolExecutor(len(others)) as pool:
            try:
                with suppress(RuntimeError):  # If no thread can be had, this one searches alone.
                    for work in others:
                        helpers.append(pool.submit(self._take_part, work, position, limits))
                self._take_part(own_work, position, limits)
            finally:
                self._call_off()
        for helper in helpers:
            with suppress(OutOfTime):
                helper.result()  # This raises any other error that the thread met.
        self._take_best_bounds(own_work)

    def _take_part(self, work: Ints, position: Position, limits: Limits) -> None:
        """Search as one of several threads, until any of them has the answer."""
        while not self._is_called_off:
            self._take_best_bounds(work)
            if work[LOWER] >= work[UPPER]:
                self._call_off()
            else:
                self._search_a_slice(work, position, _SHORT_SLICE, limits, is_shared=True)

    def _take_best_bounds(self, work: Ints) -> None:
        for other in self.work_buffers:
            if other[LOWER] > work[LOWER]:
                work[LOWER] = other[LOWER]
                work[PROVING_COLUMN] = other[PROVING_COLUMN]
            work[UPPER] = min(work[UPPER], other[UPPER])

    def _call_off(self) -> None:
        self._is_called_off = True
        for work in self.work_buffers:
            work[NODE_LIMIT] = 0

    def _search_a_slice(
        self, work: Ints, position: Position, nodes: int, limits: Limits, *, is_shared: bool
    ) -> int:
        """Search about `nodes` nodes. Return how many more may pass before the table must grow."""
        started = perf_counter()
        nodes_left = limits.nodes - self.nodes
        if started > limits.deadline or nodes_left < 0:
            raise OutOfTime("the solver has reached its limit of time or nodes")
        board, mover, occupied = position
        empty = board.cells - position.stones
        if not self.kernel.compiled:
            nodes = max(_PLAIN_SLICE, 2 * empty)
        nodes = int(min(nodes, nodes_left + 1, self._nodes_in(limits.deadline - started)))

        nodes_before = work[NODES]
        work[NODE_LIMIT] = nodes_before + nodes
        work[SHARED_ABOVE] = empty - _SHARED_PLIES if is_shared else empty
        result = self.kernel.run(self.table, work, mover, occupied)
        searched = work[NODES] - nodes_before
        if result == INTERRUPTED and searched >= nodes:
            self._seconds_per_node = (perf_counter() - started) / searched
            self._largest_slice = _SLICE_GROWTH * max(searched, _FIRST_TIMED_SLICE)
        return make_room(self.table, searched)

    def _nodes_in(self, seconds: float) -> float:
        """Return how many nodes the next slice can take, and still end within `seconds`.

        A node costs thousands of times more on a wide board in plain Python than on 7x6 in machine
        code. So slices start small, and grow only as fast as their timing can be trusted.
        """
        if seconds == math.inf:
            return math.inf
        fitting = seconds / 2 / self._seconds_per_node if self._seconds_per_node else math.inf
        return max(min(fitting, self._largest_slice), 1)

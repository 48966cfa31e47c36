"""Find exact scores and best moves. `Solver` is the way into this package.

It answers from the opening book where it can. Otherwise `slices` runs the compiled search, in
which `score_window` turns the question into yes-or-no questions for `search`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from connectx.agents.kernels.primitives import Ints
from connectx.agents.kernels.variant import Variant
from connectx.agents.players.model import Array, shipped_model
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.ordering_weights import current_weights
from connectx.agents.solver.score_window import narrow_window
from connectx.agents.solver.scores import evident_score, outcome_of, win_now
from connectx.agents.solver.slices import Answer, Limits, SlicedSearch
from connectx.agents.solver.slices import OutOfTime as OutOfTime
from connectx.agents.solver.transposition_table import (
    UNBOUNDED,
    clear_table,
    make_room,
    new_table,
)
from connectx.agents.solver.work_buffer import (
    FRAMES,
    LATE_REGION,
    NODE_LIMIT,
    NODES,
    SHARED_ABOVE,
    WEIGHTS,
)

MAX_BITS = 256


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
        threads: How many threads search together. Under a time limit, all but one wait until a
            question proves slow.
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
        self.table = new_table(megabytes) if table is None else table
        self._search = SlicedSearch(board, self.table, threads)
        self.kernel = self._search.kernel
        self._nodes_when_lent = 0
        self.order_moves_by(shipped_model("move_order.npz", "move-order").arrays["weights"])

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same settings, and an empty table."""
        megabytes = max(self.table.nbytes >> 20, 1)
        threads = len(self._search.work_buffers)
        return partial(Solver, book=self.book, threads=threads, megabytes=megabytes), (self.board,)

    def score(self, position: Position, low: int = -UNBOUNDED, high: int = UNBOUNDED) -> int:
        """Return the exact score, clamped to `low`..`high`. A narrower range costs less."""
        known = self._score_without_search(position)
        if known is not None:
            return min(max(known, low), high)
        return min(max(self._solve(position, low, high).score, low), high)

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
        moves.sort(key=position.board.centre_first.index)
        if any(self._score_without_search(position.play(move)) is None for move in moves):
            # A score from the book names no move, and refuting wrong ones costs far more than this.
            likeliest = self._solve(position, target - 1, target).column
            moves.sort(key=lambda move: move != likeliest)
        for move in moves:
            if -self.score(position.play(move), -target, 1 - target) >= target:
                return move
        raise AssertionError("a position has a score that none of its moves has")

    @contextmanager
    def limit(self, *, seconds: float = math.inf, nodes: float = math.inf) -> Iterator[None]:
        """Limit the questions that are asked inside a `with` block. They then raise OutOfTime.

        Args:
            seconds: How long they may take together, from now. A search that is not yet compiled
                is compiled in the background, and is far slower until that is done.
            nodes: How many more nodes they may search. On one thread, this is repeatable.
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
        return self._search.nodes

    def clear(self) -> None:
        """Forget all that earlier searches have learnt."""
        clear_table(self.table)
        for work in self._search.work_buffers:
            np.asarray(work)[LATE_REGION:FRAMES] = 0

    def order_moves_by(self, weights: Array) -> None:
        """Set the weights of `move_ordering`, as [set, feature]. They change only the speed."""
        for work in self._search.work_buffers:
            np.asarray(work)[WEIGHTS:LATE_REGION] = np.ravel(current_weights(weights))

    def lend(self, nodes: int = 2**62) -> tuple[Ints, Ints]:
        """Return the table and a work buffer, for a kernel that searches up to `nodes` itself."""
        work = self._search.work_buffers[0]
        make_room(self.table, work[NODES] - self._nodes_when_lent)
        self._nodes_when_lent = work[NODES]
        work[NODE_LIMIT] = work[NODES] + nodes
        work[SHARED_ABOVE] = self.board.cells
        return self.table, work

    @staticmethod
    def kernels(board: Board) -> list[Variant]:
        """Return the kernels that a solver of `board` runs, as `Player.kernels` does."""
        return [Variant.of(narrow_window, board)] if can_solve(board) else []

    def _score_without_search(self, position: Position) -> int | None:
        if position.board != self.board:
            raise InputError(f"this solver is for {self.board}, not {position.board}")
        return score_without_search(position, self.book)

    def _solve(self, position: Position, low: int, high: int) -> Answer:
        lower = max(low, -win_now(position))
        upper = min(high, win_now(position))
        return self._search.solve(position, lower, upper, Limits(self.deadline, self.node_limit))


def score_without_search(position: Position, book: ScoreBook | None) -> int | None:
    """Return the score if it is evident or `book` has it, and otherwise None."""
    score = evident_score(position)
    if score is None and book:
        return book.score(position)
    return score


def can_solve(board: Board) -> bool:
    """Return whether the solver takes `board`."""
    return board.gravity and board.bits <= MAX_BITS


def require_solvable(board: Board) -> None:
    """Raise InputError if the solver does not take `board`."""
    if not can_solve(board):
        limit = f"columns x (rows + 1) may be at most {MAX_BITS}, with gravity"
        raise InputError(f"the solver cannot take {board}: {limit}")

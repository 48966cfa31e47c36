"""Look for traps during a game: learn from the opponent's moves, and plan until the time is up."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from time import perf_counter

import numpy as np

from connectx.agents.champion.planner.belief import updated
from connectx.agents.champion.planner.expectimax import Expectimax, our_query
from connectx.agents.champion.planner.move_features import (
    MOST_EFFORT,
    MoveFeatures,
    feature_kernels,
)
from connectx.agents.champion.planner.opponent_model import Forecast, Query, shipped_opponent_model
from connectx.agents.evaluation.weighted_heuristic import MAX_INAROW
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.variant import Variant
from connectx.agents.players.model import Array
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver
from connectx.agents.solver.scores import has_obvious_move

# The share of a move's time for updating the belief: before a plan, and when the book has the move.
_SHARE_BEFORE_PLAN = 0.2
_SHARE_WITH_BOOK_MOVE = 0.6
_WORK_LIMIT = 4000  # For one move. It keeps the tree under 50 MB.
_THRESHOLDS = 0.03 * 0.55 ** np.arange(24)


def trap_kernels(board: Board) -> list[Variant]:
    """Return the kernels that plan traps on `board`, or none if the board cannot have any."""
    if board.reach >= MAX_INAROW:
        return []
    return feature_kernels(board, shipped_opponent_model().network)


class LivePlanner:
    """The planner of one side in one game. `belief` starts as the prior."""

    def __init__(self, solver: Solver, belief: Array) -> None:
        self.belief = belief
        self._solver = solver
        self._model = shipped_opponent_model()
        self._unweighed_moves: list[tuple[Position, int]] = []

    def note_reply(self, before: Position, after: Position) -> None:
        """Note the opponent's move between two positions, if it had a choice."""
        if not has_obvious_move(before):
            moves = [move for move in before.safe_moves() if before.play(move) == after]
            self._unweighed_moves += [(before, move) for move in moves]

    def catch_up(self, clock: Clock) -> None:
        """Use the time of a move that needs no thought to update the belief."""
        if self._is_ready(clock):
            self._update_belief(clock, _SHARE_WITH_BOOK_MOVE)

    def best_moves(self, position: Position, outcome: int, clock: Clock) -> list[int]:
        """Return the best traps that keep `outcome`. In plain Python, or with no time, none."""
        if not self._is_ready(clock):
            return []
        self._update_belief(clock, _SHARE_BEFORE_PLAN)
        with self._solver.limit(seconds=clock.deadline() - perf_counter()):
            query = our_query(position, -outcome)
            tree = Expectimax(query, self.belief, self._model, self._ask, most_effort=MOST_EFFORT)
            if tree.root is None:
                return []
            tree.work_limit = _WORK_LIMIT
            has_a_choice = len(tree.root.forecast.moves) > 1
            for threshold in _THRESHOLDS:
                if has_a_choice and self._has_time() and tree.work < _WORK_LIMIT:
                    tree.sweep(threshold)
        scores = tree.root.expected_scores(self.belief)
        return tree.moves_at(tree.root, np.flatnonzero(scores == scores.max()))

    def _update_belief(self, clock: Clock, share: float) -> None:
        """Weigh the latest moves first: they are the quickest to solve, and say the most."""
        with self._solver.limit(seconds=share * (clock.deadline() - perf_counter())):
            while self._unweighed_moves and self._has_time():
                position, move = self._unweighed_moves.pop()
                for forecast in self._ask([Query(position, is_our_turn=False, effort=1)]):
                    (chances,) = self._model.chances(position, forecast)[forecast.moves == move]
                    self.belief = updated(self.belief, chances)

    def _ask(self, queries: list[Query]) -> list[Forecast]:
        forecasts = []
        with suppress(OutOfTime):
            for query in queries:
                if self._has_time():
                    forecasts.append(self._model.forecast(self._solver, self._features, query))
        return forecasts

    @cached_property
    def _features(self) -> MoveFeatures:
        return MoveFeatures(self._solver.board, self._model.network)

    def _has_time(self) -> bool:
        return perf_counter() < self._solver.deadline

    def _is_ready(self, clock: Clock) -> bool:
        kernels = trap_kernels(self._solver.board) if self._solver.kernel.compiled else []
        accelerators = [accelerator_of(kernel) for kernel in kernels]  # All start to compile.
        return bool(kernels) and all(item.wait(clock).compiled for item in accelerators)

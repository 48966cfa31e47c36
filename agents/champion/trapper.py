"""Traps in live play: what the opponent's moves say of its type, and a timed search."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property, partial
from time import perf_counter

import numpy as np

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.grader import grade_moves, grades_of
from connectx.agents.champion.looker import Looker
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.readings import CHANCES, Reader
from connectx.agents.champion.traps import Question, TrapPlanner, moves_in
from connectx.agents.evaluation.weighted_heuristic import MAX_INAROW
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.variant import Variant
from connectx.agents.players.model import Array
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.solver import OutOfTime, Solver

# Shares of a move's time: when it also has a search to make, and when the book has its move.
_FOR_EVIDENCE, _FOR_EVIDENCE_ALONE = 0.2, 0.6
_MOST_WORK = 4000  # A move. It keeps a game's positions under a hundred megabytes.
_SWEEPS = 0.03 * 0.55 ** np.arange(24)  # What a position must be worth for its cost, in each.
_NEAR_EQUAL = 0.01  # Of the best value. Moves this close are played in turn.


def trap_kernels(board: Board, network: Network | None = None) -> list[Variant]:
    if board.reach >= MAX_INAROW:
        return []
    looks = Looker.kernels(board, network or shipped_population().network)
    return [Variant.of(grade_moves, board), *dict.fromkeys(looks)]


def belief_after(reader: Reader, belief: Array, position: Position, move: int) -> Array:
    """Bayes' rule, for the opponent's `move` in `position`."""
    moves, population = position.safe_moves(), reader.population
    if len(moves) < 2 or move not in moves or position.winning_moves():
        return belief
    types = population.types_at(position.stones)
    belief = belief * reader.read(position, 1)[move, CHANCES:][types.players[types.of_all]]
    return np.asarray(belief / belief.sum())


class Trapper:
    """For one game. `belief` is over the types of `opponents.Population`."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self.belief = solver, shipped_population().prior
        self._last = Position(solver.board)
        self._evidence: list[tuple[Position, int]] = []
        self._is_ours = True  # Whether it is our move in the next position that is seen.

    @cached_property
    def _reader(self) -> Reader:
        looker = Looker(self._solver.board, shipped_population().network)
        return Reader(shipped_population(), looker, partial(grades_of, self._solver))

    @cached_property
    def _planner(self) -> TrapPlanner:
        return TrapPlanner(shipped_population(), self._read_in_time)

    def _read_in_time(self, questions: list[Question]) -> list[Array]:
        readings = []
        with suppress(OutOfTime):
            for position, known in questions:
                if perf_counter() < self._solver.deadline:
                    readings.append(self._reader.read(position, *known))
        return readings

    def see(self, position: Position) -> None:
        """Call it before and after each of our moves."""
        last, self._last = self._last, position
        if self._is_ours:
            self._evidence += [(last, m) for m in last.legal_moves() if last.play(m) == position]
        self._is_ours = not self._is_ours

    def _is_ready(self, clock: Clock) -> bool:
        kernels = trap_kernels(self._solver.board) if self._solver.kernel.compiled else []
        return bool(kernels) and all(
            k.wait(clock).compiled for k in [*map(accelerator_of, kernels)]
        )

    def _weigh_evidence(self, clock: Clock, share: float) -> None:
        """The latest first: it is the cheapest, and says the most. What is too dear is dropped."""
        seconds = share * (clock.deadline() - perf_counter())
        with self._solver.limit(seconds=seconds), suppress(OutOfTime):
            while self._evidence and perf_counter() < self._solver.deadline:
                self.belief = belief_after(self._reader, self.belief, *self._evidence.pop())

    def catch_up(self, clock: Clock) -> None:
        """Use a move that needs no thought to learn about the opponent."""
        if self._is_ready(clock):
            self._weigh_evidence(clock, _FOR_EVIDENCE_ALONE)

    def best_moves(self, position: Position, outcome: int, clock: Clock) -> list[int]:
        """Moves that keep `outcome`. There are none if the time, or plain Python, is too little."""
        if not self._is_ready(clock):
            return []
        self._weigh_evidence(clock, _FOR_EVIDENCE)
        with self._solver.limit(seconds=clock.deadline() - perf_counter()):
            return self._planned_moves(position, outcome)

    def _planned_moves(self, position: Position, outcome: int) -> list[int]:
        planner = self._planner
        most = planner.work + _MOST_WORK
        if (root := planner.start(position, -outcome, self.belief, ours=True)) is None:
            return []
        for least in _SWEEPS if np.isfinite(root.merits()).sum() > 1 else ():
            if perf_counter() < self._solver.deadline and planner.work < most:
                planner.sweep(root, least)
        gains = root.merits()[0] - 0.5 * (outcome == 0)
        near = gains >= gains.max() - _NEAR_EQUAL * abs(gains.max())
        return moves_in(position, np.flatnonzero(near).tolist())


def ready_looker(board: Board, network: Network) -> Looker:
    """For work that has no clock, and so waits for the compiler."""
    for variant in trap_kernels(board, network):
        accelerator_of(variant).wait()
    return Looker(board, network)

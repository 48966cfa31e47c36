"""Traps in live play: what the opponent's moves say of its type, and a timed search."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property, partial
from time import perf_counter

import numpy as np

from connectx.agents.alphago.guidance import Network
from connectx.agents.champion.grader import grade_moves, grades_of
from connectx.agents.champion.looker import Looker
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.readings import Reader
from connectx.agents.champion.traps import TrapPlanner, moves_in
from connectx.agents.evaluation.weights import MAX_INAROW
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.source import Variant
from connectx.agents.players.clock import Clock
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.solver import OutOfTime, Solver

# Shares of a move's time: when it also has a search to make, and when the book has its move.
_FOR_EVIDENCE, _FOR_EVIDENCE_ALONE = 0.2, 0.6
# The tree is Python objects. This much work a move keeps a game's under a hundred megabytes.
_MOST_WORK, _WORK_A_STEP = 4000, 4
_NEAR_EQUAL = 0.01  # Of the best value. Moves this close are played in turn.


def trap_kernels(board: Board, network: Network | None = None) -> list[Variant]:
    if board.reach >= MAX_INAROW:
        return []
    looks = Looker.kernels(board, network or shipped_population().network)
    return [Variant.of(grade_moves, board), *looks]


def belief_after(reader: Reader, belief: Array, position: Position, move: int) -> Array:
    """Bayes' rule, for the opponent's `move` in `position`."""
    moves, population = position.safe_moves(), reader.population
    if len(moves) < 2 or move not in moves or position.winning_moves():
        return belief
    chances = reader.closer(position, tuple(reader.grades(position, moves)), 1)
    likelihood = population.by_type(chances, position.stones)[:, moves.index(move)]
    belief = belief * population.widened(likelihood, 0)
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
        return TrapPlanner(self._reader)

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
        now = perf_counter()
        self._solver.deadline = now + share * (clock.deadline() - now)
        with suppress(OutOfTime):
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
        root, self._solver.deadline = None, clock.deadline()
        belief = shipped_population().narrowed(self.belief, position.stones)
        with suppress(OutOfTime):
            root, work = self._planner.node(position, -outcome), 0.0
            while root and len(root.spent) > 1 and not root.is_settled and work < _MOST_WORK:
                if perf_counter() > self._solver.deadline:
                    break
                work += self._planner.grow(root, belief, _WORK_A_STEP)
        if root is None:
            return []
        gains = root.values @ belief - 0.5 * (outcome == 0)
        near = gains >= gains.max() - _NEAR_EQUAL * abs(gains.max())
        return moves_in(root, position, np.flatnonzero(near).tolist())


def ready_looker(board: Board, network: Network) -> Looker:
    """For work that has no clock, and so waits for the compiler."""
    for variant in trap_kernels(board, network):
        accelerator_of(variant).wait()
    return Looker(board, network)

"""Traps in live play: what the opponent's moves say of its type, and a timed search."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property, partial
from time import perf_counter

from connectx.agents.alphago.guidance import Network
from connectx.agents.champion.grader import grades_of
from connectx.agents.champion.impressions import grade_moves
from connectx.agents.champion.opponents import Looker, shipped_population
from connectx.agents.champion.traps import TrapPlanner
from connectx.agents.evaluation.weights import MAX_INAROW
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.source import Variant
from connectx.agents.players.clock import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.solver import OutOfTime, Solver

_FOR_EVIDENCE = 0.2  # Of a move's time.
# The tree is Python objects, of about 5 KB a step. This keeps a game's under a hundred megabytes.
_MOST_STEPS = 4000


def trap_kernels(board: Board) -> list[Variant]:
    if board.reach >= MAX_INAROW:
        return []
    return [Variant.of(grade_moves, board), *Looker.kernels(board)]


class Trapper:
    """For one game. `belief` is over the types of `opponents.Population`."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self.belief = solver, shipped_population().prior
        self._last = Position(solver.board)
        self._evidence: list[tuple[Position, int]] = []
        self._is_ours = True  # Whether it is our move in the next position that is seen.

    @cached_property
    def _planner(self) -> TrapPlanner:
        grader = partial(grades_of, self._solver)
        population = shipped_population()
        return TrapPlanner(population, Looker(self._solver.board, population.network), grader)

    def see(self, position: Position) -> None:
        """Call it before and after each of our moves."""
        last, self._last = self._last, position
        if self._is_ours:
            self._evidence += [(last, m) for m in last.legal_moves() if last.play(m) == position]
        self._is_ours = not self._is_ours

    def best_moves(self, position: Position, outcome: int, clock: Clock) -> list[int]:
        """Moves that keep `outcome`. There are none if the time, or plain Python, is too little."""
        kernels = trap_kernels(position.board) if self._solver.kernel.compiled else []
        if not kernels or not all(k.wait(clock).compiled for k in [*map(accelerator_of, kernels)]):
            return []
        now, end = perf_counter(), clock.deadline()
        self._solver.deadline = now + _FOR_EVIDENCE * (end - now)
        with suppress(OutOfTime):
            while self._evidence:  # The latest first: it is the cheapest, and says the most.
                self.belief = self._planner.belief_after(self.belief, *self._evidence[-1])
                self._evidence.pop()
        root, self._solver.deadline = self._planner.node(position, -outcome), end
        root.belief = self.belief
        with suppress(OutOfTime):
            for _ in range(_MOST_STEPS):
                if root.settled or len(root.children) == 1 or perf_counter() > end:
                    break
                self._planner.grow(root, self.belief)
        return self._planner.best_moves(position, root)


def ready_looker(board: Board, network: Network) -> Looker:
    """For work that has no clock, and so waits for the compiler."""
    for variant in trap_kernels(board):
        accelerator_of(variant).wait()
    return Looker(board, network)

"""The searches that the field's players use once their opening is over."""

from __future__ import annotations

import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from connectx.agents.champion.lookahead import INFINITY, SALT, SEAT, alpha_beta, new_memory
from connectx.agents.champion.tastes import weights_of
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.players.player import Player
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver

_local = threading.local()


@dataclass(kw_only=True)
class AlphaBeta(Player):
    """Of equal moves it takes the most central, or with `varies` any."""

    depth: int
    taste: str
    varies: bool = False

    def choose(self, position: Position, clock: Clock) -> int:
        board, moves = position.board, position.safe_moves()
        if len(moves) < 2 or position.winning_moves():
            return position.sensible_move()
        if not hasattr(_local, "memory"):
            _local.memory = new_memory(2**16)
        memory, weights = _local.memory, weights_of(self.taste, board)
        memory[SEAT], memory[SALT] = position.stones % 2, self.random.getrandbits(62)
        moves.sort(key=board.centre_first.index)
        if self.varies:
            self.random.shuffle(moves)
        run, best, chosen = accelerate(alpha_beta, board).wait().run, -INFINITY, moves[0]
        for move in moves:
            child = position.play(move)
            # The kernel sees a loss in one at its leaves, which is worth a ply.
            value = -run(
                memory, weights, child.mover, child.occupied, self.depth - 2, -INFINITY, -best
            )
            if value > best:
                best, chosen = value, move
        return chosen


@dataclass(kw_only=True)
class LimitedSolver(AlphaBeta):
    """Solves with up to `nodes` nodes a move, and otherwise searches as its base class does."""

    nodes: int

    @cached_property
    def _solver(self) -> Solver:
        return Solver(megabytes=2)

    def choose(self, position: Position, clock: Clock) -> int:
        solver = self._solver
        solver.node_limit = solver.nodes + self.nodes
        with suppress(OutOfTime):
            outcome = solver.outcome(position)
            if outcome >= 0 and (move := solver.move_reaching(position, outcome)) is not None:
                return move
        return super().choose(position, clock)

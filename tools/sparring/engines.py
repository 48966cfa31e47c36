"""Provide two searches for the sparring opponents to use once their perfect opening is over.

`AlphaBeta` searches to a fixed depth. `LimitedSolver` plays perfectly when a few nodes are enough.
Neither looks at the clock, so their strength is the same on any machine.
"""

from __future__ import annotations

import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from connectx.agents.evaluation.alpha_beta import INFINITY, SALT, SEAT, alpha_beta, new_table
from connectx.agents.evaluation.named_heuristics import weights_of
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.players.player import Player
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver

_per_thread = threading.local()


@dataclass(kw_only=True)
class AlphaBeta(Player):
    """A player that searches `depth` plies by alpha-beta, with the named `heuristic`.

    Of equal moves it takes the most central, or a random one if `varies`.
    """

    depth: int
    heuristic: str
    varies: bool = False

    def choose(self, position: Position, clock: Clock) -> int:
        """Return the safe move with the best value."""
        board = position.board
        moves = position.safe_moves()
        if len(moves) < 2 or position.winning_moves():
            return position.sensible_move()
        if not hasattr(_per_thread, "table"):
            _per_thread.table = new_table(2**16)
        table = _per_thread.table
        table[SEAT] = position.stones % 2
        table[SALT] = self.random.getrandbits(62)
        weights = weights_of(self.heuristic, board)
        moves.sort(key=board.centre_first.index)
        if self.varies:
            self.random.shuffle(moves)

        search = accelerate(alpha_beta, board).wait().run
        # One ply is played here, and the kernel sees a loss in one at its leaves, which is another.
        depth = self.depth - 2
        best_value = -INFINITY
        best_move = moves[0]
        for move in moves:
            child = position.play(move)
            value = -search(
                table, weights, child.mover, child.occupied, depth, -INFINITY, -best_value
            )
            if value > best_value:
                best_value = value
                best_move = move
        return best_move


@dataclass(kw_only=True)
class LimitedSolver(AlphaBeta):
    """A player that tries to solve each position within `nodes` nodes."""

    nodes: int

    @cached_property
    def _solver(self) -> Solver:
        return Solver(megabytes=2)

    def choose(self, position: Position, clock: Clock) -> int:
        """Return a move that is proven to win or draw, or else the move of alpha-beta."""
        solver = self._solver
        with suppress(OutOfTime), solver.limit(nodes=self.nodes):
            outcome = solver.outcome(position)
            if outcome >= 0:
                move = solver.move_reaching(position, outcome)
                if move is not None:
                    return move
        return super().choose(position, clock)

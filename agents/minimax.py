"""Play N-step minimax over the heuristic's board score, with alpha-beta pruning.

`negamax` is the search. Negamax is minimax with one function for both sides: each side maximises
the negative of the other's value. Leaves are always scored for the agent and then negated if need
be, because the heuristic is not symmetric.

`Minimax.best_moves` calls it by iterative deepening: to depth 1, then 2, and so on. When a timer
says that time is up, the last depth that finished gives the answer.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import perf_counter

from connectx.agents.evaluation.course_heuristic import board_score
from connectx.agents.evaluation.heuristic_options import HeuristicOptions
from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.board_constants import COLUMNS, FULL
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, popcount, zeros
from connectx.agents.players.options import option
from connectx.agents.players.player import Searcher, as_agent
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position

__all__ = ["agent"]

DEFAULT_DEPTH = 3
MAX_DEPTH = 500
# The places in the `work` buffer.
_STOP = 0  # The timer sets this to 1.
AGENT_SEAT = 1
KILLERS = 2  # From here on, for each depth: the column that last caused a cut-off.
INFINITY = 1 << 62
_OVERAGE_SHARE = 0.1


@kernel
def _column_to_try(turn: int, killer: int) -> int:
    """Order the moves: the killer move first, then from the centre outwards. -1 means skip."""
    if turn == 0:
        return killer
    centre = (COLUMNS - 1) // 2
    distance = turn >> 1
    column = centre - distance if turn & 1 else centre + distance
    if column == killer:
        return -1
    return column


@routine
def negamax(
    work: Ints, weights: Ints, mover: Bits, occupied: Bits, depth: int, alpha: int, beta: int
) -> int:
    """Return the position's value for the mover, looking `depth` plies ahead.

    `alpha` is what the mover is already sure of, and `beta` is the most that the opponent will
    allow. A value between them is exact. Any other is only a bound, and will not be played.
    """
    opponent = mover ^ occupied
    if work[_STOP]:
        return 0
    if depth == 0 or occupied == FULL or any_line_starts(opponent) != 0:
        agent_seat = work[AGENT_SEAT]
        movers_seat = popcount(occupied) & 1
        if movers_seat == agent_seat:
            return board_score(weights, mover, opponent, agent_seat)
        return -board_score(weights, opponent, mover, agent_seat)

    killer = work[KILLERS + depth]
    for turn in range(COLUMNS + 1):
        column = _column_to_try(turn, killer)
        if column < 0:
            continue
        move = in_column(playable(occupied), column)
        if move == 0:
            continue
        value = -negamax(work, weights, opponent, occupied | move, depth - 1, -beta, -alpha)
        alpha = max(alpha, value)
        if alpha >= beta:
            # The opponent will avoid this position, so its other moves do not matter.
            work[KILLERS + depth] = column
            break
    return alpha


@dataclass(kw_only=True)
class Minimax(HeuristicOptions, Searcher):
    """`depth` plies ahead with alpha-beta; with `seconds`, it deepens until the time is up."""

    entry = negamax

    depth: int | None = option(
        None, "plies, its own move included (3 without seconds)", 1, MAX_DEPTH
    )

    def choose(self, position: Position, clock: Clock) -> int:
        """Return one of the best moves, at random."""
        return self.random.choice(self.best_moves(position, clock))

    def best_moves(self, position: Position, clock: Clock) -> list[int]:
        """Return the best moves of the deepest search that the clock lets finish."""
        if wins := position.winning_moves():
            return wins
        run_negamax, weights = self.kernel_and_weights(position.board, clock)
        deepest = self._deepest(position)
        work = zeros(KILLERS + deepest)
        work[AGENT_SEAT] = position.stones % 2
        value_of = partial(run_negamax, work, weights)

        def stop() -> None:
            work[_STOP] = 1

        best = self._search_root(value_of, position, depth=1, try_first=[])
        timer = threading.Timer(clock.deadline(_OVERAGE_SHARE) - perf_counter(), stop)
        timer.start()
        try:
            # A user's heuristic is slow, and odd depths say little about even ones: skip half.
            step = 2 if self.heuristic and self.depth else 1
            for depth in reversed(range(deepest, 1, -step)):
                found = self._search_root(value_of, position, depth=depth, try_first=best)
                if work[_STOP]:
                    break
                best = found
        finally:
            timer.cancel()
        return sorted(best)

    def _deepest(self, position: Position) -> int:
        empty_cells = position.board.cells - position.stones
        default = MAX_DEPTH if self.seconds else DEFAULT_DEPTH
        return min(self.depth or default, empty_cells)

    def _search_root(
        self,
        value_of: Callable[..., float],
        position: Position,
        *,
        depth: int,
        try_first: list[int],
    ) -> list[int]:
        """Return all the moves that share the best value at this depth."""
        # Kernels score in whole numbers, but a user's heuristic may give any float.
        infinity = math.inf if self.heuristic else INFINITY
        best_value = -infinity
        best_moves: list[int] = []
        other_moves = [move for move in position.board.centre_first if move not in try_first]
        for move in try_first + other_moves:
            if not position.landing(move):
                continue
            child = position.play(move)
            # Alpha lies just below the best value, so that a tie is exact and is not pruned.
            alpha = math.nextafter(best_value, -infinity) if self.heuristic else best_value - 1
            value = -value_of(child.mover, child.occupied, depth - 1, -infinity, -alpha)
            if value > best_value:
                best_value = value
                best_moves = []
            if value == best_value:
                best_moves.append(move)
        return best_moves


agent = as_agent(Minimax())

"""N-step minimax over the heuristic's board score, with alpha-beta pruning.

It is written as negamax: each side maximises the negative of the other's value. Leaves are always
scored for the agent, since the heuristic is not symmetric.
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
# The `work` buffer: a flag that a timer sets, the agent's turn, then a killer column a depth.
_STOP, _OWN_PARITY, _KILLERS = 0, 1, 2
_INFINITY = 1 << 62


@kernel
def _column_to_try(turn: int, killer: int) -> int:
    """The column that last caused a cut-off at this depth, then the rest from the centre out."""
    if turn == 0:
        return killer
    offset = turn >> 1
    column = (COLUMNS - 1) // 2 + (-offset if turn & 1 else offset)
    return -1 if column == killer else column


@routine
def negamax(
    work: Ints, weights: Ints, mover: Bits, occupied: Bits, depth: int, alpha: int, beta: int
) -> int:
    """The value for the mover: exact if between alpha and beta, otherwise a bound beyond them."""
    opponent = mover ^ occupied
    if work[_STOP]:
        return 0
    if depth == 0 or occupied == FULL or any_line_starts(opponent) != 0:
        seat = work[_OWN_PARITY]
        if popcount(occupied) & 1 == seat:
            return board_score(weights, mover, opponent, seat)
        return -board_score(weights, opponent, mover, seat)
    killer = work[_KILLERS + depth]
    for turn in range(COLUMNS + 1):
        column = _column_to_try(turn, killer)
        if column < 0 or in_column(playable(occupied), column) == 0:
            continue
        after = occupied | in_column(playable(occupied), column)
        alpha = max(alpha, -negamax(work, weights, opponent, after, depth - 1, -beta, -alpha))
        if alpha >= beta:
            work[_KILLERS + depth] = column
            break
    return alpha


@dataclass(kw_only=True)
class Minimax(HeuristicOptions, Searcher):
    """N steps ahead with alpha-beta; with `seconds`, it deepens until the time is up."""

    entry = negamax

    depth: int | None = option(None, "plies, its own move included (3 without seconds)", 1, 500)

    def best_moves(self, position: Position, clock: Clock) -> list[int]:
        """The best moves of the deepest search that the clock lets finish."""
        if wins := position.winning_moves():
            return wins
        run, weights = self.scorer(position.board, clock)
        empty = position.board.cells - position.stones
        deepest = min(self.depth or (500 if self.seconds else DEFAULT_DEPTH), empty)
        work = zeros(_KILLERS + deepest)
        work[_OWN_PARITY] = position.stones % 2
        search = partial(_search, partial(run, work, weights), position, bool(self.heuristic))
        best = search(1, [])
        timer = threading.Timer(clock.deadline(0.1) - perf_counter(), work.__setitem__, (_STOP, 1))
        timer.start()
        try:
            # Odd depths say little about even ones, and calls of a user's heuristic are dear.
            step = 2 if self.heuristic and self.depth else 1
            for depth in range(deepest, 1, -step)[::-1]:
                found = search(depth, best)
                if work[_STOP]:
                    break
                best = found
        finally:
            timer.cancel()
        return sorted(best)

    def choose(self, position: Position, clock: Clock) -> int:
        return self.random.choice(self.best_moves(position, clock))


def _search(
    value_of: Callable[..., float], position: Position, is_real: bool, depth: int, likely: list[int]
) -> list[int]:
    """Kernels score in whole numbers; a user's heuristic (`is_real`) may give any."""
    infinity = math.inf if is_real else _INFINITY
    best_value, best = -infinity, list[int]()
    for move in dict.fromkeys([*likely, *position.board.centre_first]):
        if position.landing(move):
            child = position.play(move)
            # The window opens just below the best value, so that ties are exact, not pruned.
            floor = math.nextafter(best_value, -infinity) if is_real else best_value - 1
            value = -value_of(child.mover, child.occupied, depth - 1, -infinity, -floor)
            if value > best_value:
                best_value, best = value, []
            if value == best_value:
                best.append(move)
    return best


agent = as_agent(Minimax())

"""Games whose every move the solver labels, as kernels, so that labels cost only the solving.

A game opens loosely. From a random ply on, each position is labelled, and the next move is mostly
one that keeps the outcome: that keeps games close, where the choice of move matters, and leaves
the solver's table warm for the next position.
"""

from __future__ import annotations

from connectx.agents.champion.timed_search import open_line_score
from connectx.agents.kernels.bitboard import (
    any_line_starts,
    in_column,
    playable,
    safe_cells,
    threats,
)
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, NOTHING
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, popcount
from connectx.agents.kernels.rng import gumbel, random_below
from connectx.agents.solver.move_outcome import outcome_of_move

NO_MOVE = -2
_KEEPS_THE_OUTCOME = 85  # Of 100 moves.


@kernel
def _loose_move(state: Ints, mover: Bits, occupied: Bits, moves: Bits, trust: float) -> Bits:
    """A draw from a softmax over the lines that each move leaves open."""
    best, chosen, opponent = -1e30, NOTHING, mover ^ occupied
    for column in range(COLUMNS):
        move = in_column(moves, column)
        if move != 0:
            merit = gumbel(state) + trust * (
                open_line_score(mover | move, opponent) - open_line_score(opponent, mover | move)
            )
            if merit > best:
                best, chosen = merit, move
    return chosen


@kernel
def _label(table: Ints, work: Ints, rows: Ints, at: int, mover: Bits, occupied: Bits) -> Bits:
    """Write one row. Returns the moves that keep the outcome."""
    rows[at], rows[at + 1], best, keeping = mover, occupied, NO_MOVE, NOTHING
    for column in range(COLUMNS):
        move, outcome = in_column(playable(occupied), column), NO_MOVE
        if move != 0:
            outcome = outcome_of_move(table, work, mover, occupied, move)
        rows[at + 2 + column] = outcome
        keeping = move if outcome > best else keeping | move if outcome == best else keeping
        best = max(best, outcome)
    return keeping


@routine
def label_game(table: Ints, work: Ints, state: Ints, rows: Ints, first_ply: int) -> int:
    """Fill `rows` with (mover, occupied, each column's outcome). Returns how many there are."""
    mover, occupied, count, trust = NOTHING, NOTHING, 0, random_below(state, 40) / 10
    for ply in range(CELLS):
        moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
        if moves == 0 or random_below(state, 100) == 0:
            moves = playable(occupied)
        can_win = threats(mover, occupied) & playable(occupied) != 0
        if ply >= first_ply:
            keeping = _label(table, work, rows, count * (2 + COLUMNS), mover, occupied) & moves
            if popcount(keeping) and random_below(state, 100) < _KEEPS_THE_OUTCOME:
                moves = keeping
            count += 1
        move = _loose_move(state, mover, occupied, moves, trust)
        if can_win or any_line_starts(mover | move) != 0:
            break
        mover, occupied = mover ^ occupied, occupied | move
    return count

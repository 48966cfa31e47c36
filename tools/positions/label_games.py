"""Play games in which the solver labels every move, in compiled code.

`label_game` opens with quick, partly random moves. From a given ply on, it records the outcome of
every move in each position, and then mostly plays a good move. That keeps games close, where the
choice of move matters, and leaves the transposition table useful for the next position.
`outcome_labels` calls it. Because it is compiled, a label costs only the solving.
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
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, lowest_index, popcount
from connectx.agents.kernels.rng import gumbel, random_below
from connectx.agents.solver.move_outcome import outcome_of_move

NO_MOVE = -2  # The label of a full column. It is below every outcome.
_GOOD_MOVE_PERCENT = 85
_CARELESS_ONE_IN = 100  # How rarely a move may ignore the opponent's threats.


@kernel
def _sample_move(
    random_state: Ints, mover: Bits, occupied: Bits, moves: Bits, inverse_temperature: float
) -> Bits:
    """Sample one of `moves`, from a softmax over a heuristic of the lines that it leaves open."""
    opponent = mover ^ occupied
    best_logit = -1e30
    best_move = NOTHING
    for column in range(COLUMNS):
        move = in_column(moves, column)
        if move != 0:
            advantage = open_line_score(mover | move, opponent) - open_line_score(
                opponent, mover | move
            )
            noisy_logit = gumbel(random_state) + inverse_temperature * advantage
            if noisy_logit > best_logit:
                best_logit = noisy_logit
                best_move = move
    return best_move


@kernel
def _label_position(  # noqa: PLR0917
    table: Ints, work: Ints, outcomes: Ints, start: int, mover: Bits, occupied: Bits
) -> Bits:
    """Write each column's outcome from `outcomes[start]` on, and return its good moves."""
    best_outcome = NO_MOVE
    good_moves = NOTHING
    for column in range(COLUMNS):
        move = in_column(playable(occupied), column)
        outcome = NO_MOVE
        if move != 0:
            outcome = outcome_of_move(table, work, mover, occupied, move)
        outcomes[start + column] = outcome
        if outcome > best_outcome:
            best_outcome = outcome
            good_moves = move
        elif outcome == best_outcome:
            good_moves = good_moves | move
    return good_moves


@routine
def label_game(  # noqa: PLR0917
    table: Ints, work: Ints, random_state: Ints, columns: Ints, outcomes: Ints, first_ply: int
) -> int:
    """Play a game, label its positions from `first_ply` on, and return its number of plies.

    Its moves go into `columns`, and the labels into `outcomes` [ply, column]. `table` and `work`
    are the solver's buffers.
    """
    inverse_temperature = random_below(random_state, 40) / 10  # Games vary in skill.
    mover = NOTHING
    occupied = NOTHING
    for ply in range(CELLS):
        moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
        if moves == 0 or random_below(random_state, _CARELESS_ONE_IN) == 0:
            moves = playable(occupied)
        can_win = (threats(mover, occupied) & playable(occupied)) != 0
        if ply >= first_ply:
            start = ply * COLUMNS
            good_moves = _label_position(table, work, outcomes, start, mover, occupied) & moves
            if popcount(good_moves) and random_below(random_state, 100) < _GOOD_MOVE_PERCENT:
                moves = good_moves
        move = _sample_move(random_state, mover, occupied, moves, inverse_temperature)
        columns[ply] = lowest_index(move) // STRIDE
        if can_win or any_line_starts(mover | move) != 0:
            return ply + 1
        mover = mover ^ occupied
        occupied = occupied | move
    return CELLS

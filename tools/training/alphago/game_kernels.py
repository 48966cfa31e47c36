"""Play whole games of self-play in compiled code.

`policy_game` samples each move from a policy network, and `search_game` chooses it by MCTS. Both
write the game to a `GameLog`. Both return the number of plies, negated if the game was drawn.
`self_play` calls them, and turns the logs into training examples.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.alphago.network import MOVES_AT, evaluate_moves
from connectx.agents.kernels.bitboard import (
    any_line_starts,
    in_column,
    playable,
    safe_cells,
    threats,
)
from connectx.agents.kernels.bitboard_buffers import save_bits, words_per_board
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, FULL, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Floats, Int32s, Ints, lowest_index
from connectx.agents.kernels.rng import gumbel, random_below, random_cell
from connectx.agents.mcts.nodes import (
    CHILDREN,
    DRAW,
    LOSS,
    NODE_SIZE,
    PROOF,
    ROOT,
    TOTAL,
    UNPROVEN,
    VISITS,
    WIN,
)
from connectx.agents.mcts.search import UNIT, Worker, search_afresh

_PROVEN_WIN_VISITS = 1 << 20  # A proven win counts as more visits than any search makes.
_VALUE_TIE_BREAK = 0.4  # Under half a visit, so that values only decide between equal visits.
_NO_COLUMN = -1


class GameLog(NamedTuple):
    """These are the buffers that a game is written to."""

    random_state: Ints
    positions: Ints  # [ply, word, (mover, occupied)], before the move.
    moves: Ints  # [ply]
    visits: Floats  # [ply, column], or zeros where there was no search.
    values: Floats  # [ply, column], each move's value according to the search.


@kernel
def _log_move(log: GameLog, ply: int, mover: Bits, occupied: Bits, move: Bits) -> None:
    start = 2 * ply * words_per_board()
    save_bits(log.positions, start, 2, mover)
    save_bits(log.positions, start + 1, 2, occupied)
    log.moves[ply] = lowest_index(move) // STRIDE


@kernel
def _random_safe_move(log: GameLog, mover: Bits, occupied: Bits) -> Bits:
    """Return a winning move; or else a random one that does not lose at once; or else any."""
    moves = threats(mover, occupied) & playable(occupied)
    if moves == 0:
        moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    if moves == 0:
        moves = playable(occupied)
    return random_cell(log.random_state, moves)


@kernel
def _sample_policy(
    log: GameLog, weights: Floats, worker: Worker, mover: Bits, occupied: Bits
) -> Bits:
    """Sample a move from the softmax of the logits: add Gumbel noise, and take the largest."""
    evaluate_moves(weights, worker.scratch, worker.input_list, mover, occupied, FULL)
    best_logit = -1e30
    best_column = 0
    for column in range(COLUMNS):
        noisy_logit = worker.scratch[MOVES_AT + column] + gumbel(log.random_state)
        if noisy_logit > best_logit:
            best_logit = noisy_logit
            best_column = column
    return in_column(playable(occupied), best_column)


@routine
def policy_game(  # noqa: PLR0917
    log: GameLog,
    first: Worker,
    second: Worker,
    later_weights: Floats,
    opening_plies: int,
    switch_ply: int,
) -> int:
    """Play a game between the policies of `first` and `second`, after a random opening.

    If the game reaches `switch_ply`, that move is uniformly random, and from then on the network
    with `later_weights` plays both sides.
    """
    mover = NOTHING
    occupied = NOTHING
    for ply in range(CELLS):
        if ply > switch_ply:
            weights = later_weights
        elif ply % 2 == 0:
            weights = first.weights
        else:
            weights = second.weights

        if ply < opening_plies:
            move = _random_safe_move(log, mover, occupied)
        elif ply == switch_ply:
            move = random_cell(log.random_state, playable(occupied))
        else:
            move = _sample_policy(log, weights, first, mover, occupied)
        _log_move(log, ply, mover, occupied, move)
        if any_line_starts(mover | move) != 0:
            return ply + 1
        mover = mover ^ occupied
        occupied = occupied | move
    return -CELLS


@kernel
def _column_from_search(log: GameLog, tree: Int32s, ply: int, is_sampled: bool) -> int:
    """Log the root's visits and values, and return a column, or `_NO_COLUMN` if all lose.

    The column is the most visited one. With `is_sampled`, it is drawn in proportion to visits.
    """
    best_rank = -1.0
    chosen = 0
    total_visits = 0
    for column in range(COLUMNS):
        child = tree[ROOT + CHILDREN] + column * NODE_SIZE
        proof = tree[child + PROOF]
        if proof == WIN:
            visits = _PROVEN_WIN_VISITS
        elif proof == LOSS:
            visits = 0
        else:
            visits = tree[child + VISITS]
        total_visits += visits

        entry = ply * COLUMNS + column
        log.visits[entry] = visits
        if proof == UNPROVEN:
            log.values[entry] = tree[child + TOTAL] / (UNIT * max(visits, 1))
        else:
            log.values[entry] = proof - DRAW

        if is_sampled:
            # Reservoir sampling: replace the choice by this column's share of the visits so far.
            if visits > 0 and random_below(log.random_state, total_visits) < visits:
                chosen = column
        else:
            rank = visits + _VALUE_TIE_BREAK * log.values[entry]
            if rank > best_rank:
                best_rank = rank
                chosen = column
    return chosen if total_visits else _NO_COLUMN


@routine
def search_game(  # noqa: PLR0917
    log: GameLog,
    tree: Int32s,
    first: Worker,
    second: Worker,
    opening_plies: int,
    sample_until: int,
    simulations: int,
) -> int:
    """Play a game between the searches of `first` and `second`, after a random opening.

    Before the ply `sample_until`, moves are drawn in proportion to their visits, for variety.
    """
    mover = NOTHING
    occupied = NOTHING
    for ply in range(CELLS):
        move = _random_safe_move(log, mover, occupied)
        for entry in range(ply * COLUMNS, (ply + 1) * COLUMNS):
            log.visits[entry] = 0.0
        wins = any_line_starts(mover | move) != 0
        if ply >= opening_plies and not wins:
            worker = first if ply % 2 == 0 else second
            search_afresh(tree, worker, mover, occupied, simulations)
            if tree[ROOT + CHILDREN]:
                column = _column_from_search(log, tree, ply, ply < sample_until)
                if column != _NO_COLUMN:
                    move = in_column(playable(occupied), column)
        _log_move(log, ply, mover, occupied, move)
        if wins:
            return ply + 1
        mover = mover ^ occupied
        occupied = occupied | move
    return -CELLS

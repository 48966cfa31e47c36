"""Ways to play a game out. Each returns 1, 0 or -1 for the side to move."""

from __future__ import annotations

from connectx.agents.kernels.bitboard import any_line_starts, playable, safe_cells, threats
from connectx.agents.kernels.board_constants import FULL
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints
from connectx.agents.kernels.rng import random_cell


@kernel
def plain_rollout(state: Ints, mover: Bits, occupied: Bits) -> int:
    """Uniformly random moves."""
    result = 1
    while occupied != FULL:
        move = random_cell(state, playable(occupied))
        if any_line_starts(mover | move) != 0:
            return result
        mover, occupied, result = mover ^ occupied, occupied | move, -result
    return 0


@kernel
def tactical_rollout(state: Ints, mover: Bits, occupied: Bits) -> int:
    """Take a win, block a loss, and never play under the opponent's threat; otherwise random."""
    result = 1
    if threats(mover, occupied) & playable(occupied) != 0:
        return result
    while occupied != FULL:
        moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
        if moves == 0:
            return -result  # The opponent takes its win.
        mover, occupied, result = mover ^ occupied, occupied | random_cell(state, moves), -result
    return 0


@kernel
def forces_win(moves: Bits, own: Bits) -> bool:
    """Whether one of `moves` lies under two of the mover's threats, one on top of the other."""
    return moves & (own & own >> 1) >> 1 != 0


@kernel
def patient_moves(moves: Bits, own: Bits) -> Bits:
    """Those of `moves` that give up none of the mover's threats, if there are any."""
    waiting = moves & ~(own >> 1)
    return waiting if waiting != 0 else moves


@kernel
def patient_rollout(state: Ints, mover: Bits, occupied: Bits) -> int:
    """Tactical, and it does not give up a threat of its own by playing under it.

    Threats then last until the board fills, so the result shows who runs out of safe moves.
    """
    result, own = 1, threats(mover, occupied)
    if own & playable(occupied) != 0:
        return result
    while occupied != FULL:
        theirs = threats(mover ^ occupied, occupied)
        moves = safe_cells(occupied, theirs)
        if moves == 0:
            return -result
        if forces_win(moves, own):
            return result
        move = random_cell(state, patient_moves(moves, own))
        mover, occupied, own, result = mover ^ occupied, occupied | move, theirs & ~move, -result
    return 0


ROLLOUTS = {"plain": plain_rollout, "tactical": tactical_rollout, "patient": patient_rollout}

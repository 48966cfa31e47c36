"""Play rollouts: quick games from a position to the end, which estimate who is ahead.

There are three kinds, each with a little more sense than the one before. Each takes the state of
the random generator and a position, and returns 1, 0 or -1 for the side that is to move there.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import any_line_starts, playable, safe_cells, threats
from connectx.agents.kernels.board_constants import FULL
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints
from connectx.agents.kernels.rng import random_cell


@kernel
def plain_rollout(state: Ints, mover: Bits, occupied: Bits) -> int:
    """Play uniformly random moves."""
    sign = 1  # The result if the side that is now to move wins.
    while occupied != FULL:
        move = random_cell(state, playable(occupied))
        if any_line_starts(mover | move) != 0:
            return sign
        mover ^= occupied
        occupied |= move
        sign = -sign
    return 0


@kernel
def tactical_rollout(state: Ints, mover: Bits, occupied: Bits) -> int:
    """Take a win, block a loss, and never play under the opponent's threat. Else play at random."""
    sign = 1
    if (threats(mover, occupied) & playable(occupied)) != 0:
        return sign
    while occupied != FULL:
        moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
        if moves == 0:
            return -sign  # The opponent takes its win.
        mover ^= occupied
        occupied |= random_cell(state, moves)
        sign = -sign
    return 0


@kernel
def forces_win(moves: Bits, own_threats: Bits) -> bool:
    """Return whether one of `moves` lies under two of the mover's threats, one on the other."""
    stacked_threats = own_threats & (own_threats >> 1)
    return (moves & (stacked_threats >> 1)) != 0


@kernel
def patient_moves(moves: Bits, own_threats: Bits) -> Bits:
    """Return the `moves` that are not just under an own threat, or all of them if each one is."""
    waiting_moves = moves & ~(own_threats >> 1)
    return waiting_moves if waiting_moves != 0 else moves


@kernel
def patient_rollout(state: Ints, mover: Bits, occupied: Bits) -> int:
    """Play as `tactical_rollout` does, and do not give up a threat by playing just under it.

    Threats then last until the board fills, so the result shows who ends up in zugzwang.
    """
    sign = 1
    own_threats = threats(mover, occupied)
    if (own_threats & playable(occupied)) != 0:
        return sign
    while occupied != FULL:
        their_threats = threats(mover ^ occupied, occupied)
        moves = safe_cells(occupied, their_threats)
        if moves == 0:
            return -sign
        if forces_win(moves, own_threats):
            return sign
        move = random_cell(state, patient_moves(moves, own_threats))
        mover ^= occupied
        occupied |= move
        own_threats = their_threats & ~move
        sign = -sign
    return 0


ROLLOUTS = {"plain": plain_rollout, "tactical": tactical_rollout, "patient": patient_rollout}

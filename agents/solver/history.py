"""Correct the order of moves by what the search has seen (the history heuristic).

The weights of `move_ordering` are right on average. In one game, though, they tend to overrate or
underrate the same cells again and again. So each side has a history score for each cell, which is
added to the priority of a move there. The scores change whenever the first move was the wrong one.
"""

from __future__ import annotations

from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, lowest_index
from connectx.agents.solver.work_buffer import HISTORY

_LIMIT = 80  # In the units of the weights, in which a threat is worth about 200.


@kernel
def history_score(work: Ints, empty: int, bit: int) -> int:
    """Return the score of a move into cell number `bit`, made with `empty` cells left."""
    return work[_place(empty, bit)]


@kernel
def update_history(work: Ints, empty: int, bit: int, failed_moves: Bits) -> None:
    """Note that the move into `bit` reached the target, after `failed_moves` had not."""
    _move_towards(work, _place(empty, bit), _LIMIT)
    while failed_moves != 0:
        _move_towards(work, _place(empty, lowest_index(failed_moves)), -_LIMIT)
        failed_moves &= failed_moves - 1  # Clears the lowest bit.


@kernel
def _place(empty: int, bit: int) -> int:
    side = empty & 1
    return HISTORY + 2 * bit + side


@kernel
def _move_towards(work: Ints, place: int, goal: int) -> None:
    """Go an eighth of the way, so that recent results count the most."""
    work[place] += (goal - work[place]) >> 3

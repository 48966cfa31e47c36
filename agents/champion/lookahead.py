"""Alpha-beta as a keen competitor writes it: bitboards, a table, threats first, a fixed depth.

The champion runs it shallowly to see what such an opponent would like; the sparring field, deeply.
"""

from __future__ import annotations

from connectx.agents.evaluation.weighted_heuristic import weighted_score
from connectx.agents.kernels.bitboard import in_column, safe_cells, threats
from connectx.agents.kernels.board_constants import BITS, CELLS, COLUMNS, FULL, NOTHING
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, low_word, multiply_add, popcount, zeros

# Memory starts with the searching side's seat, a number for this search, and the table's mask.
SEAT, SALT, _MASK, _ENTRIES = 0, 1, 2, 4
WON, INFINITY = 1 << 44, 1 << 46


def new_memory(entries: int) -> Ints:
    memory: Ints = zeros(_ENTRIES + 4 * entries)
    memory[_MASK] = entries - 1
    return memory


@kernel
def _hash(salt: int, key: Bits) -> int:
    for _ in range(0, BITS, 48):
        salt, key = (
            multiply_add(salt ^ salt >> 31 ^ low_word(key), 0x1E3779B97F4A7C15, 1),
            key >> 48,
        )
    return salt


@kernel
def _first_of(moves: Bits, mover: Bits, occupied: Bits) -> Bits:
    """The move that leaves the most threats, and of those the most central."""
    best, first = -1, NOTHING
    for column in range(COLUMNS):
        move = in_column(moves, column)
        if move != 0:
            made = popcount(threats(mover | move, occupied | move))
            merit = (made + 1) * 2 * COLUMNS - abs(2 * column - COLUMNS + 1)
            if merit > best:
                best, first = merit, move
    return first


@routine
def alpha_beta(
    memory: Ints, weights: Ints, mover: Bits, occupied: Bits, depth: int, alpha: int, beta: int
) -> int:
    """The value for the mover, who has no win in one. Leaves are scored for the side in SEAT."""
    opponent, stones = mover ^ occupied, popcount(occupied)
    moves = safe_cells(occupied, threats(opponent, occupied))
    if moves == 0:
        return 0 if occupied == FULL else -WON - (CELLS - stones)
    if depth <= 0:
        if stones & 1 == memory[SEAT]:
            return weighted_score(weights, mover, opponent, memory[SEAT])
        return -weighted_score(weights, opponent, mover, memory[SEAT])
    key = _hash(memory[SALT], mover + occupied)
    at, lower, upper = _ENTRIES + 4 * (key >> 32 & memory[_MASK]), -INFINITY, INFINITY
    if memory[at] == key:
        lower, upper = memory[at + 1], memory[at + 2]
    if lower >= beta or upper <= alpha or lower == upper:
        return lower if lower >= beta else upper
    best = -INFINITY
    while moves != 0 and best < beta:
        move = _first_of(moves, mover, occupied)
        floor, moves = max(alpha, best), moves ^ move
        best = max(
            best, -alpha_beta(memory, weights, opponent, occupied | move, depth - 1, -beta, -floor)
        )
    memory[at], memory[at + 1] = key, best if best > alpha else lower
    memory[at + 2] = best if best < beta else upper
    return best

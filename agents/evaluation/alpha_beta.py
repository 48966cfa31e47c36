"""Search to a fixed depth as a keen competitor does: bitboards, a table, and threats first.

The champion runs it shallowly to see what such an opponent would like; the sparring field, deeply.
"""

from __future__ import annotations

from connectx.agents.evaluation.weighted_heuristic import weighted_score
from connectx.agents.kernels.bitboard import in_column, safe_cells, threats
from connectx.agents.kernels.board_constants import BITS, CELLS, COLUMNS, FULL, NOTHING
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, low_word, multiply_add, popcount, zeros

# The places in the table. An entry is a key, a lower bound, an upper bound and a spare word.
SEAT = 0  # The searching side's.
SALT = 1  # A random number for each search, which hides the entries of earlier ones.
_MASK = 2
_ENTRIES = 4
WON = 1 << 44
INFINITY = 1 << 46


def new_table(entries: int) -> Ints:
    """Return an empty transposition table. `entries` is a power of two."""
    table: Ints = zeros(_ENTRIES + 4 * entries)
    table[_MASK] = entries - 1
    return table


@kernel
def _hash(salt: int, key: Bits) -> int:
    for _ in range(0, BITS, 48):
        salt = multiply_add(salt ^ (salt >> 31) ^ low_word(key), 0x1E3779B97F4A7C15, 1)
        key >>= 48
    return salt


@kernel
def _most_promising(moves: Bits, mover: Bits, occupied: Bits) -> Bits:
    """Return the move that leaves the most threats, and of those the most central."""
    best_merit = -1
    best_move = NOTHING
    for column in range(COLUMNS):
        move = in_column(moves, column)
        if move != 0:
            threat_count = popcount(threats(mover | move, occupied | move))
            merit = (threat_count + 1) * 2 * COLUMNS - abs(2 * column - COLUMNS + 1)
            if merit > best_merit:
                best_merit = merit
                best_move = move
    return best_move


@routine
def alpha_beta(
    table: Ints, weights: Ints, mover: Bits, occupied: Bits, depth: int, alpha: int, beta: int
) -> int:
    """Return the value for the mover, who has no win in one. Leaves are scored for SEAT."""
    opponent = mover ^ occupied
    stones = popcount(occupied)
    moves = safe_cells(occupied, threats(opponent, occupied))
    if moves == 0:
        return 0 if occupied == FULL else -WON - (CELLS - stones)
    if depth <= 0:
        if stones & 1 == table[SEAT]:
            return weighted_score(weights, mover, opponent, table[SEAT])
        return -weighted_score(weights, opponent, mover, table[SEAT])

    key = _hash(table[SALT], mover + occupied)
    entry = _ENTRIES + 4 * ((key >> 32) & table[_MASK])
    lower = table[entry + 1] if table[entry] == key else -INFINITY
    upper = table[entry + 2] if table[entry] == key else INFINITY
    if lower >= beta or upper <= alpha or lower == upper:
        return lower if lower >= beta else upper

    best = -INFINITY
    while moves != 0 and best < beta:
        move = _most_promising(moves, mover, occupied)
        moves ^= move
        floor = max(alpha, best)
        value = -alpha_beta(table, weights, opponent, occupied | move, depth - 1, -beta, -floor)
        best = max(best, value)
    table[entry] = key
    table[entry + 1] = best if best > alpha else lower
    table[entry + 2] = best if best < beta else upper
    return best

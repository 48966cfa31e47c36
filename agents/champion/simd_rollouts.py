"""Play eight patient rollouts at once, in little more time than one takes.

`mcts/rollouts.py` has the readable version of one. Here every game makes a move at each step, even
a finished one, so the loop over games has no branches and the compiler turns it into SIMD code.

The games live in the worker's state, after the path. Each field is a row of GAMES words, and a
bitboard takes one row for each 48 bits:

    seed      | game 0 | game 1 | ... | game 7 |
    result    | 0 until the game is decided    |
    mover     | ...
    occupied  | ...
    threats   | those of the mover
"""

from __future__ import annotations

import math

from connectx.agents.kernels.bitboard import safe_cells, threats
from connectx.agents.kernels.bitboard_buffers import WORD, load_bits, save_bits
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, FULL, INLINE_LIMIT, STRIDE
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, lowest_bit, popcount
from connectx.agents.kernels.rng import next_seed, number_below
from connectx.agents.mcts.rollouts import forces_win, patient_moves
from connectx.agents.mcts.search import Worker

GAMES = 8
_SEED_GAP = 0x0E37_79B9_7F4A_7C15  # Gives each game its own random numbers.
_BITBOARD_SIZE = math.ceil(INLINE_LIMIT / WORD) * GAMES
# Where each field's row starts.
_SEED = 0
_RESULT = GAMES
_MOVER = 2 * GAMES
_OCCUPIED = _MOVER + _BITBOARD_SIZE
_THREATS = _OCCUPIED + _BITBOARD_SIZE
STATE_SIZE = _THREATS + _BITBOARD_SIZE + GAMES  # A spare row lets the first start on a cache line.


@kernel
def _step(state: Ints, first_game: int, sign: int) -> int:
    """Move in every game, for the side whose win counts `sign`. Return how many are undecided."""
    undecided = 0
    for game in range(first_game, first_game + GAMES):
        mover = load_bits(state, game + _MOVER, GAMES)
        occupied = load_bits(state, game + _OCCUPIED, GAMES)
        own_threats = load_bits(state, game + _THREATS, GAMES)
        their_threats = threats(mover ^ occupied, occupied)
        moves = safe_cells(occupied, their_threats)

        # Each of these overrules the one before, and becomes a selection with no branch.
        result = sign if forces_win(moves, own_threats) else 0
        result = -sign if moves == 0 else result
        result = state[game + _RESULT] if state[game + _RESULT] != 0 else result

        # Take the first move from a random column on. That is nearly uniform, and needs no loop.
        moves = patient_moves(moves, own_threats)
        seed = next_seed(state[game + _SEED])
        from_column_on = moves & (FULL << (number_below(seed, COLUMNS) * STRIDE))
        move = lowest_bit(from_column_on if from_column_on != 0 else moves)

        state[game + _SEED] = seed
        state[game + _RESULT] = result
        save_bits(state, game + _MOVER, GAMES, mover ^ occupied)
        save_bits(state, game + _OCCUPIED, GAMES, occupied | move)
        save_bits(state, game + _THREATS, GAMES, their_threats & ~move)
        undecided += int(result == 0)
    return undecided


@kernel
def rollout_sum(worker: Worker, mover: Bits, occupied: Bits) -> int:
    """Return the sum of GAMES results for the mover, who must have no move that wins at once."""
    state = worker.state
    first_game = (CELLS + 2 + GAMES) // GAMES * GAMES  # The first whole row after the path.
    own_threats = threats(mover, occupied)
    state[0] = next_seed(state[0])
    for number in range(GAMES):
        game = first_game + number
        state[game + _SEED] = state[0] ^ (number * _SEED_GAP)
        state[game + _RESULT] = 0
        save_bits(state, game + _MOVER, GAMES, mover)
        save_bits(state, game + _OCCUPIED, GAMES, occupied)
        save_bits(state, game + _THREATS, GAMES, own_threats)
    for ply in range(CELLS - popcount(occupied)):
        sign = -1 if ply & 1 else 1
        if _step(state, first_game, sign) == 0:
            break
    total = 0
    for number in range(GAMES):
        total += state[first_game + number + _RESULT]
    return total

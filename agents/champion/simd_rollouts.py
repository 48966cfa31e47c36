"""Eight patient rollouts at once, one in each SIMD lane, in little more time than one takes.

Every lane makes a move at each step, so the step has no branches. The games live in the worker's
state, one row of GAMES words a field; a bitboard takes a row for each 48 bits.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import safe_cells, threats
from connectx.agents.kernels.bitboard_buffers import WORD, load_bits, save_bits
from connectx.agents.kernels.board_constants import (
    CELLS,
    COLUMNS,
    FULL,
    INLINE_LIMIT,
    STRIDE,
)
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, lowest_bit, popcount
from connectx.agents.kernels.rng import next_seed, scaled
from connectx.agents.mcts.rollouts import forces_win, patient_moves
from connectx.agents.mcts.search import Worker

GAMES = 8
_SEED_GAP = 0x0E37_79B9_7F4A_7C15
_BOARD = -(-INLINE_LIMIT // WORD) * GAMES
_SEED, _RESULT, _MOVER = 0, GAMES, 2 * GAMES
_OCCUPIED, _THREATS = _MOVER + _BOARD, _MOVER + 2 * _BOARD
ROOM = _THREATS + _BOARD + GAMES  # The last row lets the first one start on a cache line.


@kernel
def _step(state: Ints, first: int, sign: int) -> int:
    """Move in every game, for the side whose win counts `sign`. Returns how many are still open."""
    undecided = 0
    for at in range(first, first + GAMES):
        mover, occupied = (
            load_bits(state, at + _MOVER, GAMES),
            load_bits(state, at + _OCCUPIED, GAMES),
        )
        own, theirs = load_bits(state, at + _THREATS, GAMES), threats(mover ^ occupied, occupied)
        moves = safe_cells(occupied, theirs)
        result = sign if forces_win(moves, own) else 0
        result = -sign if moves == 0 else result
        result = state[at + _RESULT] if state[at + _RESULT] != 0 else result
        moves = patient_moves(moves, own)
        # The first move from a random column on: nearly uniform, and with no loop.
        seed = next_seed(state[at + _SEED])
        onwards = moves & FULL << scaled(seed, COLUMNS) * STRIDE
        move = lowest_bit(onwards if onwards != 0 else moves)
        state[at + _SEED], state[at + _RESULT] = seed, result
        save_bits(state, at + _MOVER, GAMES, mover ^ occupied)
        save_bits(state, at + _OCCUPIED, GAMES, occupied | move)
        save_bits(state, at + _THREATS, GAMES, theirs & ~move)
        undecided += result == 0
    return undecided


@kernel
def lockstep_value(worker: Worker, mover: Bits, occupied: Bits) -> int:
    """The sum of GAMES results for the side to move, who has no win in one."""
    state, own = worker.state, threats(mover, occupied)
    first = (CELLS + 2 + GAMES) // GAMES * GAMES  # After the path.
    state[0] = next_seed(state[0])
    for game in range(GAMES):
        at = first + game
        state[at + _SEED], state[at + _RESULT] = state[0] ^ game * _SEED_GAP, 0
        save_bits(state, at + _MOVER, GAMES, mover)
        save_bits(state, at + _OCCUPIED, GAMES, occupied)
        save_bits(state, at + _THREATS, GAMES, own)
    for turn in range(CELLS - popcount(occupied)):
        if _step(state, first, 1 - 2 * (turn & 1)) == 0:
            break
    total = 0
    for game in range(GAMES):
        total += state[first + game + _RESULT]
    return total

"""Search by alpha-beta on bitboards, with a typed dict as its transposition table."""

from typing import Any

from numba import njit, types
from numba.typed import Dict

DEPTH = 10
WIN = 1000
CENTRE = 63 << 21
TABLE = Dict.empty(types.int64, types.int64)  # An upper bound on each position's value.


@njit("boolean(int64)")
def has_four(stones: int) -> bool:
    """Return whether `stones` hold a line."""
    for step in (1, 6, 7, 8):
        pairs = stones & (stones >> step)
        if pairs & (pairs >> (2 * step)):
            return True
    return False


@njit
def negamax(table: Any, position: tuple[int, int], depth: int, alpha: int, beta: int) -> Any:
    """Return the value for the mover, and the best column. A central stone earns a point."""
    mover, occupied = position
    if has_four(mover ^ occupied):
        return -WIN - depth, -1
    key = mover + occupied
    if key in table and table[key] <= alpha:
        return alpha, -1
    best = -1
    for column in (3, 2, 4, 1, 5, 0, 6):
        move = (occupied + (1 << (7 * column))) & (63 << (7 * column))
        if move == 0:
            continue
        value = 1 if move & CENTRE else 0
        if depth > 1:
            after = (mover ^ occupied, occupied | move)
            value -= negamax(table, after, depth - 1, value - beta, value - alpha)[0]
        if best < 0 or value > alpha:
            best = column
        alpha = max(alpha, value)
        if alpha >= beta:
            return alpha, best
    if best < 0:
        return 0, -1
    table[key] = alpha
    return alpha, best


def agent(obs: Any, config: Any) -> int:
    """Return the best column at a fixed depth."""
    mover = 0
    occupied = 0
    for index, mark in enumerate(obs.board):
        row, column = divmod(index, 7)
        bit = 1 << (7 * column + 5 - row)
        if mark:
            occupied |= bit
        if mark == obs.mark:
            mover |= bit
    TABLE.clear()
    return int(negamax(TABLE, (mover, occupied), DEPTH, -2 * WIN, 2 * WIN)[1])

"""Map symmetric positions to one key, so that a table needs to hold only one of them.

With gravity, the only symmetry is the mirror image. Without it, a square board has eight:
its rotations and reflections. The smallest key among them is the canonical one.
`encode`, `decode` and `symmetric_keys` take single bitboards, or numpy arrays of them.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position


@lru_cache
def move_maps(board: Board) -> list[list[int]]:
    """Return, for each symmetry, which move each move becomes. The identity comes first."""
    if board.gravity:
        quarter_turns = [0]
    elif board.rows == board.columns:
        quarter_turns = [0, 1, 2, 3]
    else:
        quarter_turns = [0, 2]
    moves = np.arange(board.move_count).reshape(-1, board.columns)
    maps = []
    for turns in quarter_turns:
        for grid in (moves, np.fliplr(moves)):
            transformed = np.rot90(grid, turns)
            maps.append(np.argsort(transformed.ravel()).tolist())
    return maps


def encode(board: Board, mover: Any, occupied: Any) -> Any:
    """Return a key that only this position has.

    With gravity, it is the mover's stones with one more bit just above each column's top stone.
    Without, it is the two bitboards side by side.
    """
    if board.gravity:
        return mover + occupied + board.bottom
    return mover | (occupied << board.bits)


def decode(board: Board, key: Any) -> tuple[Any, Any]:
    """Return the bitboards (mover, occupied) that `encode` made `key` from."""
    if not board.gravity:
        return key & board.full, key >> board.bits
    # Every cell below a column's highest bit is occupied.
    occupied = (key >> 1) & board.full
    for _ in range(board.rows - 1):
        occupied |= (occupied >> 1) & board.full
    return key & occupied, occupied


def symmetric_keys(board: Board, key: Any) -> list[Any]:
    """Return the key under each symmetry, in the order of `move_maps`."""
    if board.gravity:
        return [key, board.mirror(key)]
    bits = board.cell_bits
    both_bitboards = 1 | (1 << board.bits)
    keys = []
    for move_map in move_maps(board):
        transformed = 0
        for cell, new_cell in enumerate(move_map):
            content = (key >> bits[cell]) & both_bitboards
            transformed = transformed + (content << bits[new_cell])
        keys.append(transformed)
    return keys


def canonical_key(position: Position, *, symmetry: bool = True) -> tuple[int, list[int]]:
    """Return the key under which a table holds `position`, and the move map that leads there.

    Move `m` of the position is move `move_map[m]` in the table.
    """
    board = position.board
    key = encode(board, position.mover, position.occupied)
    keys = symmetric_keys(board, key) if symmetry else [key]
    smallest = min(keys)
    return smallest, move_maps(board)[keys.index(smallest)]

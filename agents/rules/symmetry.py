"""Symmetry, so that a table needs only one position of each class.

With gravity that is the mirror image; without, all eight rotations and reflections of a square.
The functions take bitboards one at a time, or as numpy arrays.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position


@lru_cache
def move_maps(board: Board) -> list[list[int]]:
    """For each symmetry, the identity first: which move each move becomes."""
    moves = np.arange(board.move_count).reshape(-1, board.columns)
    turns = range(0, 4, 1 if board.rows == board.columns else 2) if not board.gravity else [0]
    images = [np.rot90(side, turn) for turn in turns for side in (moves, np.fliplr(moves))]
    return [np.argsort(image.ravel()).tolist() for image in images]


def encode(board: Board, mover: Any, occupied: Any) -> Any:
    """A key for each position. With gravity: the mover's stones, under a cap on each column."""
    return mover + occupied + board.bottom if board.gravity else mover | occupied << board.bits


def decode(board: Board, key: Any) -> tuple[Any, Any]:
    """(mover, occupied) from a key."""
    if not board.gravity:
        return key & board.full, key >> board.bits
    occupied = key >> 1 & board.full
    for _ in range(board.rows - 1):
        occupied |= occupied >> 1 & board.full
    return key & occupied, occupied


def images(board: Board, key: Any) -> list[Any]:
    """The key under each symmetry, in the order of `move_maps`."""
    if board.gravity:
        return [key, board.mirror(key)]
    bits, pair = board.cell_bits, 1 | 1 << board.bits
    return [
        sum((key >> bits[cell] & pair) << bits[target] for cell, target in enumerate(targets))
        for targets in move_maps(board)
    ]


def fold(position: Position, *, symmetry: bool = True) -> tuple[int, list[int]]:
    """The key that stands for a position's class, and what each move is called there."""
    board = position.board
    key = encode(board, position.mover, position.occupied)
    keys = images(board, key) if symmetry else [key]
    return min(keys), move_maps(board)[keys.index(min(keys))]

"""List every reachable position of a small board, and the position that each move leads to.

Positions come in layers, by their number of stones, so every move leads from one layer to the
next. `layers_of` makes each layer from the one before, with numpy, for all its positions at once.
Of each set of symmetric positions, only the one with the smallest key is kept.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.symmetry import decode, encode, symmetric_keys

MAX_STATES = 250_000_000
ILLEGAL = -1


@dataclass(frozen=True)
class Layer:
    """The positions that have one given number of stones.

    Attributes:
        keys: The key of each position, sorted.
        lost: For each position, whether its last stone completed a line.
        playing: The indices of the positions whose game goes on.
        children: As [move, playing position]: an index into the next layer, or ILLEGAL.
        states: How many positions there are if symmetric ones are counted apart.
    """

    keys: Array
    lost: Array
    playing: Array
    children: Array
    states: int


def layers_of(board: Board) -> Iterator[Layer]:
    """Yield the layers, from the empty board on. Raise InputError if there would be too many."""
    require_small(board)
    key_type = np.int32 if board.gravity and board.bits < 31 else np.int64
    keys = np.array([encode(board, 0, 0)], key_type)
    while len(keys):
        mover, occupied = decode(board, keys)
        lost = board.lines(mover ^ occupied) != 0
        # No move is ever made from a finished position.
        playing = np.flatnonzero(~lost & (occupied != board.full)).astype(np.int32)
        child_keys = _child_keys(board, mover[playing], occupied[playing])
        is_legal = child_keys != ILLEGAL
        next_keys = _sorted_distinct(child_keys[is_legal])
        children = np.where(is_legal, np.searchsorted(next_keys, child_keys), ILLEGAL)
        yield Layer(
            keys=keys,
            lost=lost,
            playing=playing,
            children=children.astype(np.int32),
            states=_count_states(board, keys),
        )
        keys = next_keys


def log_size(board: Board) -> float:
    """Estimate log10 of the number of positions, without listing them."""
    if board.gravity:
        ways_to_fill_a_column = 2 ** (board.rows + 1) - 1
        log_fillings = board.columns * math.log10(ways_to_fill_a_column)
    else:
        log_fillings = board.cells * math.log10(3)
    # Only about one filling in this many gives each side its right number of stones.
    fillings_per_position = 1.15 * math.sqrt(board.cells)
    return log_fillings - math.log10(fillings_per_position)


def require_small(board: Board, limit: int = MAX_STATES) -> None:
    """Raise InputError if `board` has over `limit` positions, or keys too long for an int64."""
    size = log_size(board)
    most_bits = 62 if board.gravity else 31  # Without gravity, a key is two bitboards.
    if size > math.log10(limit) or board.bits > most_bits:
        estimate = f"about {10 ** (size % 1):.1f}e{math.floor(size)} positions"
        limits = f"the limits are {limit:.1e} positions and 62 bits a board"
        raise InputError(f"{board} is too large for a table ({estimate}; {limits}): use champion")


def _child_keys(board: Board, mover: Array, occupied: Array) -> Array:
    """Return, as [move, position], the smallest symmetric key after the move, or ILLEGAL."""
    child_keys = np.full((board.move_count, len(mover)), ILLEGAL, mover.dtype)
    for move in range(board.move_count):
        landing = board.landing(occupied, move)
        key = encode(board, mover ^ occupied, occupied | landing)
        smallest = reduce(np.minimum, symmetric_keys(board, key))
        np.copyto(child_keys[move], smallest, where=landing != 0)
    return child_keys


def _sorted_distinct(keys: Array) -> Array:
    keys.sort()
    differs_from_previous = np.diff(keys, prepend=-1) != 0
    distinct: Array = keys[differs_from_previous]
    return distinct


def _count_states(board: Board, keys: Array) -> int:
    """A key stands for a position for each symmetry, divided by those that do not change it."""
    all_keys = symmetric_keys(board, keys)
    unchanged_count = sum(other == keys for other in all_keys)
    return int(np.sum(len(all_keys) // unchanged_count))

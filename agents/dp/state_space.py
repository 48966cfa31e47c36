"""Every reachable position of a small board, in layers by the number of stones."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.symmetry import decode, encode, images

MAX_STATES = 250_000_000
ILLEGAL = -1


@dataclass(frozen=True)
class Layer:
    """One position of each symmetry class that has a given number of stones."""

    keys: Array  # Sorted.
    lost: Array  # The last stone completed a line.
    playing: Array  # The indices of the positions whose game goes on.
    children: Array  # [move, playing position]: an index into the next layer, or ILLEGAL.
    states: int  # How many positions the classes stand for.


def log_size(board: Board) -> float:
    """About log10 of the count of positions: all fillings, less those with unfair stone counts."""
    fillings = board.columns * math.log10(2 ** (board.rows + 1) - 1)
    if not board.gravity:
        fillings = board.cells * math.log10(3)
    return fillings - math.log10(1.15 * math.sqrt(board.cells))


def require_small(board: Board, limit: int = MAX_STATES) -> None:
    size = log_size(board)
    if size > math.log10(limit) or board.bits > (62 if board.gravity else 31):
        estimate = f"about {10 ** (size % 1):.1f}e{math.floor(size)} positions"
        limits = f"the limits are {limit:.1e} positions and 62 bits a board"
        raise InputError(f"{board} is too large for a table ({estimate}; {limits}): use champion")


def _distinct(keys: Array) -> Array:
    keys.sort()
    distinct: Array = keys[np.diff(keys, prepend=-1) != 0]
    return distinct


def layers_of(board: Board) -> Iterator[Layer]:
    """The layers from the empty board on. No move is ever made from a finished position."""
    require_small(board)
    key_type = np.int32 if board.gravity and board.bits < 31 else np.int64
    keys = np.array([encode(board, 0, 0)], key_type)
    while len(keys):
        mover, occupied = decode(board, keys)
        lost = board.lines(mover ^ occupied) != 0
        playing = np.flatnonzero(~lost & (occupied != board.full)).astype(np.int32)
        mover, occupied = mover[playing], occupied[playing]
        after = np.full((board.move_count, len(playing)), ILLEGAL, key_type)
        for move in range(board.move_count):
            landing = board.landing(occupied, move)
            child = encode(board, mover ^ occupied, occupied | landing)
            np.copyto(after[move], reduce(np.minimum, images(board, child)), where=landing != 0)
        following = _distinct(after[after != ILLEGAL])
        children = np.where(after == ILLEGAL, ILLEGAL, np.searchsorted(following, after))
        yield Layer(keys, lost, playing, children.astype(np.int32), _count_states(board, keys))
        keys = following


def _count_states(board: Board, keys: Array) -> int:
    """A class holds as many positions as there are symmetries, over those that leave it alone."""
    all_images = images(board, keys)
    fixed = sum(image == keys for image in all_images)
    return int(np.sum(len(all_images) // fixed))

"""The transposition table: bounds on the scores of positions already searched.

A position is named by two keys. The first holds the occupied cells and the mover's live stones,
the second the opponent's live stones. A stone is live while some line through it can still be
completed by its owner, and a column with no live cell left counts as full. Positions that differ
only in what is dead thus share an entry. Up to 49 bits (the standard board) the keys are exact;
beyond, a 97-bit fingerprint.

A bucket is two entries: the one that took the most work, and the newest. An entry is two words:

    first   | first key, 49 bits  | work, 5     | upper bound, 9 |   stored XORed with the second,
    second  | second key, 48 bits | column, 6   | lower bound, 9 |   so a torn write matches nothing

Waiting for memory would take half of the time, so the table is kept within the caches for as long
as it can be. Positions near the end, which are many and cheap, have a small region of their own.
The main region starts small, and doubles as work is done. Before both lies a header: the main
region's mask, the work done, and the marks with which threads tell each other what they search.
"""

from __future__ import annotations

import threading

import numpy as np

from connectx.agents.kernels.board_constants import BITS
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, low_word, multiply_add, zeros

UNBOUNDED = 255
NO_COLUMN = 63
_MASK, _NODES, _MARKS = 0, 1, 8
_MARK_COUNT = 4096
_LATE_BUCKETS = 4096
_FIRST_BUCKETS, _NODES_A_BUCKET = 4096, 16
_LATE_REGION = _MARKS + _MARK_COUNT
_MAIN_REGION = _LATE_REGION + 4 * _LATE_BUCKETS
_BUCKET_BYTES = 32
_ODD_A, _ODD_B = 0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F

_growing = threading.Lock()


def new_table(megabytes: int) -> Ints:
    """Memory is taken only as the table grows into it."""
    bits = (megabytes * 2**20 // _BUCKET_BYTES).bit_length() - 1
    table: Ints = zeros(_MAIN_REGION + (4 << bits))
    table[_MASK] = _FIRST_BUCKETS - 1
    return table


def clear_table(table: Ints) -> None:
    np.asarray(table)[: _MAIN_REGION + 4 * _FIRST_BUCKETS] = 0
    table[_MASK] = _FIRST_BUCKETS - 1


def make_room(table: Ints, nodes: int) -> int:
    """Note that `nodes` more were searched, and grow. Returns how many more there is room for."""
    with _growing:
        table[_NODES] += nodes
        count = table[_MASK] + 1
        if table[_NODES] >= count * _NODES_A_BUCKET and _MAIN_REGION + 8 * count <= len(table):
            _split(table, count)
            count *= 2
            table[_MASK] = count - 1
    return count * _NODES_A_BUCKET // 2


def _split(table: Ints, count: int) -> None:
    """Deal the entries of `count` buckets out over twice as many, by the next bit of their hash."""
    entries = np.asarray(table)[_MAIN_REGION:].reshape(-1, 2)
    for start in range(0, 2 * count, _FIRST_BUCKETS):
        low = entries[start : start + _FIRST_BUCKETS]
        head, tail = low.T
        keys = (head ^ tail) >> 14 ^ tail >> 15 << 14
        moves_up = (keys * _ODD_A >> 34 & count) != 0  # numpy's products wrap.
        entries[2 * count + start :][: len(low)] = moved = low * moves_up[:, None]
        low ^= moved


@kernel
def _digest(first: Bits, second: Bits, odd: int) -> int:
    digest = 0
    for _ in range(0, BITS, 48):
        digest = multiply_add(digest ^ low_word(first), odd, odd)
        digest = multiply_add(digest ^ digest >> 31 ^ low_word(second), odd, 0)
        digest ^= digest >> 29
        first, second = first >> 48, second >> 48
    return digest


@kernel
def keys_of(first: Bits, second: Bits) -> tuple[int, int]:
    if BITS <= 49:
        return low_word(first) | low_word(first >> 48) << 48, low_word(second)
    return _digest(first, second, _ODD_A) >> 14, _digest(first, second, _ODD_B) >> 15


@kernel
def region_of(table: Ints, is_late: bool) -> tuple[int, int]:
    """Where the region's buckets start, and the mask that picks one."""
    if is_late:
        return _LATE_REGION, _LATE_BUCKETS - 1
    return _MAIN_REGION, table[_MASK]


@kernel
def bucket_of(first: int, second: int, empty: int, region: tuple[int, int]) -> int:
    """Positions with the same keys and another count of empty cells never share a bucket."""
    mixed = multiply_add(first ^ second << 14, _ODD_A, 0) >> 34
    return region[0] + 4 * ((mixed ^ empty) & region[1])


@kernel
def mark_of(bucket: int) -> int:
    """Where a thread writes `bucket` while it searches a position that belongs there."""
    return _MARKS + (bucket >> 2 & _MARK_COUNT - 1)


@kernel
def look_up(table: Ints, bucket: int, first: int, second: int) -> tuple[int, int, int]:
    """The lower and upper bound on a position's score, and its best column so far."""
    kept_tail, tail = table[bucket + 1], table[bucket + 3]
    kept_head, head = table[bucket] ^ kept_tail, table[bucket + 2] ^ tail
    # Masks, since whether a position is known is too hard for the processor to predict.
    is_kept = -int((kept_head >> 14 ^ first) | (kept_tail >> 15 ^ second) == 0)
    is_new = -int((head >> 14 ^ first) | (tail >> 15 ^ second) == 0) & ~is_kept
    head, tail = kept_head & is_kept | head & is_new, kept_tail & is_kept | tail & is_new
    return (tail & 511) - UNBOUNDED, UNBOUNDED - (head & 511), tail >> 9 & 63 ^ NO_COLUMN


@kernel
def store(
    table: Ints, bucket: int, keys: tuple[int, int], entry: tuple[int, int, int], work: int
) -> None:
    """Keep `entry`, which is what `look_up` returns. `work` is the log of the nodes it took."""
    lower, upper, column = entry
    kept_tail = table[bucket + 1]
    kept_head = table[bucket] ^ kept_tail
    kept_work = kept_head >> 9 & 31
    if (kept_head >> 14 ^ keys[0]) | (kept_tail >> 15 ^ keys[1]) == 0:
        work = max(work, kept_work)
    elif work >= kept_work:
        table[bucket + 2], table[bucket + 3] = kept_head ^ kept_tail, kept_tail
    else:
        bucket += 2
    tail = keys[1] << 15 | (column ^ NO_COLUMN) << 9 | lower + UNBOUNDED
    table[bucket] = (keys[0] << 14 | work << 9 | UNBOUNDED - upper) ^ tail
    table[bucket + 1] = tail

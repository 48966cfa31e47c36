"""The transposition table: bounds on the scores of positions already searched.

A position is named by two keys. The first holds the occupied cells and the mover's live stones,
the second the opponent's live stones. A stone is live while some line through it can still be
completed by its owner, so positions that differ only in dead stones share an entry. Up to 49 bits
(the standard board) the keys are the position itself; beyond, a 97-bit fingerprint of it.

A bucket is two entries: the one that took the most work, and the newest. An entry is two words:

    first   | first key, 49 bits  | work, 5     | upper bound, 9 |   stored XORed with the second,
    second  | second key, 48 bits | column, 6   | lower bound, 9 |   so a torn write matches nothing

The table begins with a header: the shift and mask that choose a bucket, then the marks with which
threads tell each other what they are searching.
"""

from __future__ import annotations

import numpy as np

from connectx.agents.kernels.layout import BITS
from connectx.agents.kernels.primitives import Bits, Ints, low_word, multiply_add, read_only, zeros
from connectx.agents.kernels.source import kernel

UNBOUNDED = 255
NO_COLUMN = 63
_SHIFT, _MASK, _MARKS = 0, 1, 8
_MARK_COUNT = 4096
_HEADER = _MARKS + _MARK_COUNT
_BUCKET_BYTES = 32
_ODD_A, _ODD_B = 0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F


def new_table(megabytes: int) -> Ints:
    bits = (megabytes * 2**20 // _BUCKET_BYTES).bit_length() - 1
    table: Ints = zeros(_HEADER + (4 << bits))
    table[_SHIFT], table[_MASK] = 63 - bits, (1 << bits) - 1
    return table


def clear_table(table: Ints) -> None:
    np.asarray(table)[_MARKS:] = 0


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
def bucket_of(table: Ints, first: int, second: int) -> int:
    mixed = multiply_add(first, _ODD_A, multiply_add(second, _ODD_B, 0))
    return _HEADER + 4 * (mixed >> read_only(table, _SHIFT) & read_only(table, _MASK))


@kernel
def mark_of(bucket: int) -> int:
    """Where a thread writes `bucket` while it searches a position that belongs there."""
    return _MARKS + (bucket >> 2 & _MARK_COUNT - 1)


@kernel
def look_up(table: Ints, bucket: int, first: int, second: int) -> tuple[int, int, int]:
    """The lower and upper bound on a position's score, and its best column so far."""
    tail = table[bucket + 1]
    head = table[bucket] ^ tail
    if (head >> 14 ^ first) | (tail >> 15 ^ second) != 0:
        tail = table[bucket + 3]
        head = table[bucket + 2] ^ tail
        if (head >> 14 ^ first) | (tail >> 15 ^ second) != 0:
            return -UNBOUNDED, UNBOUNDED, NO_COLUMN
    return (tail & 511) - UNBOUNDED, UNBOUNDED - (head & 511), tail >> 9 & 63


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
    tail = keys[1] << 15 | column << 9 | lower + UNBOUNDED
    table[bucket] = (keys[0] << 14 | work << 9 | UNBOUNDED - upper) ^ tail
    table[bucket + 1] = tail

"""Keep the transposition table: bounds on the scores of positions that have been searched.

Keys. A stone is live while its owner can still complete some line through it. Dead stones cannot
matter, so the keys leave them out, and more positions share an entry. A column with no live empty
cell counts as full. One column, with O to move:

    cells       first key                        second key
      .             0                                0
      .             1   <- marks the height          0
      O  live       1   <- the mover's live stones   0
      X  live       0                                1   <- the opponent's live stones
      O  dead       0                                0

Up to 49 bits, as on the standard board, the keys are exact. Beyond, they are a 97-bit hash.

Entries. A bucket is two entries: the one that took the most effort, and the newest. An entry is
two words. Its head is stored XORed with a checksum of its tail. So while another thread is halfway
through writing it, the mixture matches no key.

    head  | first key, 49 bits  | effort, 5 | upper bound, 9 |
    tail  | second key, 48 bits | unused, 6 | lower bound, 9 |

Regions. Waiting for memory would take half of the time, so the table stays within the processor's
caches for as long as it can. Positions near the end, which are many and cheap, have a small region
of their own, in each thread's `work_buffer`. The main region starts small, and doubles as work is
done.

    | mask | nodes | ... | markers of the threads | main region, growing ->
"""

from __future__ import annotations

import threading

import numpy as np

from connectx.agents.kernels.board_constants import BITS
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, low_word, multiply_add, zeros
from connectx.agents.solver.work_buffer import LATE_REGION, LATE_WORDS

UNBOUNDED = 255  # Beyond every score.

_BUCKET_WORDS = 4
_BUCKET_BYTES = 8 * _BUCKET_WORDS
_MARKER_COUNT = 4096
_FIRST_BUCKETS = 4096  # The main region's size at the start.
_NODES_PER_BUCKET = 8  # It doubles once this many have been searched for each of its buckets.

# The places in the table.
_MASK = 0  # The main region's number of buckets, less one.
_NODES = 1
_MARKERS = 8
_MAIN_REGION = _MARKERS + _MARKER_COUNT

# The fields of an entry. A bound is stored so that an entry of zeros says nothing.
_FIRST_KEY_SHIFT = 14
_SECOND_KEY_SHIFT = 15
_BOUND_BITS = 9
_BOUND_MASK = 511
MAX_EFFORT = 31

# Large odd numbers. Multiplying by one mixes every bit of a key into the high bits.
_MULTIPLIER_A = 0x1E3779B97F4A7C15
_MULTIPLIER_B = 0x42B2AE3D27D4EB4F
_HASH_SHIFT = 34

_growing = threading.Lock()


def new_table(megabytes: int) -> Ints:
    """Return an empty table of at most this size. Memory is taken only as it grows into it."""
    buckets_that_fit = megabytes * 2**20 // _BUCKET_BYTES
    most_buckets = 1 << (buckets_that_fit.bit_length() - 1)
    table: Ints = zeros(_MAIN_REGION + _BUCKET_WORDS * most_buckets)
    table[_MASK] = _FIRST_BUCKETS - 1
    return table


def clear_table(table: Ints) -> None:
    """Forget every entry, and shrink the main region to its first size."""
    np.asarray(table)[: _MAIN_REGION + _BUCKET_WORDS * _FIRST_BUCKETS] = 0
    table[_MASK] = _FIRST_BUCKETS - 1


def make_room(table: Ints, nodes: int) -> int:
    """Count `nodes` more, and grow if it is time. Return how many may pass until next time."""
    table[_NODES] += nodes
    # While one thread copies the entries, the others search on.
    if _growing.acquire(blocking=False):
        try:
            _grow_if_crowded(table)
        finally:
            _growing.release()
    return (table[_MASK] + 1) * _NODES_PER_BUCKET // 2


def _grow_if_crowded(table: Ints) -> None:
    buckets = table[_MASK] + 1
    is_crowded = table[_NODES] >= buckets * _NODES_PER_BUCKET
    can_double = _MAIN_REGION + 2 * buckets * _BUCKET_WORDS <= len(table)
    if is_crowded and can_double:
        # With one more bit of its hash, an entry belongs where it is or in the copy of that bucket.
        # The other of the two is never found, and is replaced in time.
        words = _BUCKET_WORDS * buckets
        main_region = np.asarray(table)[_MAIN_REGION:]
        main_region[words : 2 * words] = main_region[:words]
        table[_MASK] = 2 * buckets - 1


@kernel
def _hash(first: Bits, second: Bits, multiplier: int) -> int:
    """Mix two wide bitboards into 63 bits, 48 bits of each at a time."""
    mixed = 0
    for _ in range(0, BITS, 48):
        mixed = multiply_add(mixed ^ low_word(first), multiplier, multiplier)
        mixed = multiply_add(mixed ^ (mixed >> 31) ^ low_word(second), multiplier, 0)
        mixed ^= mixed >> 29
        first >>= 48
        second >>= 48
    return mixed


@kernel
def keys_of(first: Bits, second: Bits) -> tuple[int, int]:
    """Return a position's two bitboards as keys of 49 and 48 bits: themselves, if they fit."""
    if BITS <= 49:
        return low_word(first) | (low_word(first >> 48) << 48), low_word(second)
    first_key = _hash(first, second, _MULTIPLIER_A) >> _FIRST_KEY_SHIFT
    second_key = _hash(first, second, _MULTIPLIER_B) >> _SECOND_KEY_SHIFT
    return first_key, second_key


@kernel
def region_of(table: Ints, is_late: bool) -> tuple[int, int]:
    """Return where a region's buckets start, and the mask that picks one of them."""
    if is_late:
        return LATE_REGION, LATE_WORDS // _BUCKET_WORDS - 1
    return _MAIN_REGION, table[_MASK]


@kernel
def bucket_of(first_key: int, second_key: int, empty: int, region: tuple[int, int]) -> int:
    """Return where in the table a position belongs.

    The same keys with another number of empty cells have other scores, and never share a bucket.
    """
    start, mask = region
    hashed = multiply_add(first_key ^ (second_key << 14), _MULTIPLIER_A, 0) >> _HASH_SHIFT
    return start + _BUCKET_WORDS * ((hashed ^ empty) & mask)


@kernel
def marker_of(bucket: int) -> int:
    """Return where a thread writes `bucket`, to tell the others that it is searching there."""
    return _MARKERS + ((bucket >> 2) & (_MARKER_COUNT - 1))


@kernel
def _checksum(tail: int) -> int:
    """Any change to the tail, even to its bound alone, changes the bits of the head's key."""
    return tail ^ ((tail & _BOUND_MASK) << _FIRST_KEY_SHIFT)


@kernel
def _has_keys(head: int, tail: int, first_key: int, second_key: int) -> bool:
    first_difference = (head >> _FIRST_KEY_SHIFT) ^ first_key
    second_difference = (tail >> _SECOND_KEY_SHIFT) ^ second_key
    return (first_difference | second_difference) == 0


@kernel
def look_up(table: Ints, bucket: int, first_key: int, second_key: int) -> tuple[int, int]:
    """Return the lower and upper bound on a position's score: ±UNBOUNDED, if it is not there."""
    costly_tail = table[bucket + 1]
    newest_tail = table[bucket + 3]
    costly_head = table[bucket] ^ _checksum(costly_tail)
    newest_head = table[bucket + 2] ^ _checksum(newest_tail)
    # The processor cannot predict a hit, so masks of all ones or all zeros replace the branches.
    costly_mask = -int(_has_keys(costly_head, costly_tail, first_key, second_key))
    newest_mask = -int(_has_keys(newest_head, newest_tail, first_key, second_key)) & ~costly_mask
    head = (costly_head & costly_mask) | (newest_head & newest_mask)
    tail = (costly_tail & costly_mask) | (newest_tail & newest_mask)

    lower = (tail & _BOUND_MASK) - UNBOUNDED
    upper = UNBOUNDED - (head & _BOUND_MASK)
    return lower, upper


@kernel
def store(
    table: Ints, bucket: int, keys: tuple[int, int], bounds: tuple[int, int], effort: int
) -> None:
    """Keep a position's `bounds` for `look_up`. `effort` is log2 of the nodes that it took."""
    first_key, second_key = keys
    lower, upper = bounds
    costly_tail = table[bucket + 1]
    costly_head = table[bucket] ^ _checksum(costly_tail)
    costly_effort = (costly_head >> _BOUND_BITS) & MAX_EFFORT
    place = bucket
    if _has_keys(costly_head, costly_tail, first_key, second_key):
        effort = max(effort, costly_effort)
    elif effort >= costly_effort:
        # This entry becomes the costly one, and the one that it replaces becomes the newest.
        table[bucket + 2] = costly_head ^ _checksum(costly_tail)
        table[bucket + 3] = costly_tail
    else:
        place = bucket + 2

    head = (first_key << _FIRST_KEY_SHIFT) | (effort << _BOUND_BITS) | (UNBOUNDED - upper)
    tail = (second_key << _SECOND_KEY_SHIFT) | (lower + UNBOUNDED)
    table[place] = head ^ _checksum(tail)
    table[place + 1] = tail

"""Store and search tables that are two arrays: sorted keys, and a value for each key."""

from __future__ import annotations

import numpy as np

from connectx.agents.players.model import Array


def delta_encode(keys: Array) -> Array:
    """Return the gaps between sorted `keys`. They are small, so they compress far better."""
    gaps: Array = np.diff(keys, prepend=0)
    if gaps.max(initial=0) < 2**32:
        return gaps.astype(np.uint32)
    return gaps


def delta_decode(gaps: Array) -> Array:
    """Return the keys that `delta_encode` was given."""
    return np.cumsum(gaps, dtype=np.int64)


def value_of_key(keys: Array, values: Array, key: int) -> int | None:
    """Return the value of `key`, by binary search in sorted `keys`, or None if it is absent."""
    index = int(np.searchsorted(keys, key))
    if index < len(keys) and keys[index] == key:
        return int(values[index])
    return None

"""The vocabulary of kernels: their types, and the operations that are single instructions.

These are the plain versions. `jit.intrinsics` has a machine-code twin of each, under the same name.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

# A kernel's annotations are its compiled signature.
Bits: TypeAlias = int
Ints: TypeAlias = "memoryview[int]"
Shorts: TypeAlias = "memoryview[int]"
Floats: TypeAlias = "memoryview[float]"

_CACHE_LINE = 64


def zeros(length: int, dtype: Any = np.int64) -> Any:
    """A buffer for kernels: int64 for `Ints`, int32 for `Shorts`, float32 for `Floats`.

    It is a memoryview, whose items are plain Python numbers, and it starts on a cache line.
    """
    size = length * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).data


def buffer_of(values: Any, dtype: Any = np.int64) -> Any:
    """A kernel buffer that holds a flattened copy of `values`."""
    flat = np.ravel(values)
    buffer = zeros(len(flat), dtype)
    np.asarray(buffer)[:] = flat
    return buffer


def popcount(bits: Bits) -> int:
    return bits.bit_count()


def lowest_bit(bits: Bits) -> Bits:
    return bits & -bits


def lowest_index(bits: Bits) -> int:
    """The number of the lowest set bit. There must be one."""
    return (bits & -bits).bit_length() - 1


def bit_length(number: int) -> int:
    return number.bit_length()


def low_word(bits: Bits) -> int:
    """The lowest 48 bits, as an ordinary integer."""
    return bits & 0xFFFF_FFFF_FFFF


def multiply_add(number: int, factor: int, addend: int) -> int:
    """Modulo 2**63. Whatever may overflow goes through here: in a bare `*` that is undefined."""
    return (number * factor + addend) & 0x7FFF_FFFF_FFFF_FFFF


def simd_count(count: int, variable: int) -> int:
    """`count`, for a short loop that must become SIMD code. `variable` is any non-constant."""
    return count


def prefetch(buffer: Ints | Shorts | Floats, index: int) -> None:
    """Ask for a cache line ahead of its use. Plain Python has no way to, and no need."""


def read_only(buffer: Ints, index: int) -> int:
    """An item that no kernel writes, which the compiler may therefore keep in a register."""
    return buffer[index]


def fetch_add(buffer: Shorts, index: int, amount: int) -> int:
    """Add to an item, and return what it was. Compiled, this is safe between threads."""
    before = buffer[index]
    buffer[index] = before + amount
    return before


def add_row(target: Floats, at: int, source: Floats, start: int, length: int, scale: float) -> None:
    """target[at:][:length] += scale * source[start:][:length]"""
    np.asarray(target)[at : at + length] += scale * np.asarray(source)[start : start + length]


def _in_order(first: Any, scales: Any, rows: Any) -> Any:
    """A matrix product would add in another order than compiled code, and so round otherwise."""
    return np.vstack([first, scales[:, None] * rows]).sum(axis=0)


def add_listed_rows(
    target: Floats, at: int, matrix: Floats, start: int, width: int, rows: Shorts, a: int, b: int
) -> None:
    """Add the rows numbered in rows[a:b], of the matrix at `start`; or take away, if negative."""
    listed = np.asarray(rows)[a:b]
    cells = start + np.abs(listed)[:, None] * width + np.arange(width)
    signs = np.where(listed < 0, np.float32(-1), np.float32(1))
    total = np.asarray(target)[at : at + width]
    total[:] = _in_order(total, signs, np.asarray(matrix)[cells])


def apply_layer(
    units: Floats, at: int, matrix: Floats, start: int, width: int, source: int, count: int
) -> None:
    """units[at:][:width] = row 0, plus row 1 + n times each positive units[source + n]."""
    rows = np.asarray(matrix)[start : start + (1 + count) * width].reshape(-1, width)
    firing = np.maximum(np.asarray(units)[source : source + count], 0)
    np.asarray(units)[at : at + width] = _in_order(rows[0], firing, rows[1:])

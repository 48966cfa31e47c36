"""Define what kernels are made of: their types, and operations that are single instructions.

These are the plain Python versions. When a kernel is compiled, each function here but for `zeros`
and `buffer_of` is replaced by the one of the same name in `jit.intrinsics`.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

# A bitboard. Compiled, it is as wide as the board needs.
Bits: TypeAlias = int
# Flat buffers of int64, int32 and float32. Compiled, they are bare pointers with no index checks.
Ints: TypeAlias = "memoryview[int]"
Int32s: TypeAlias = "memoryview[int]"
Floats: TypeAlias = "memoryview[float]"

_CACHE_LINE_BYTES = 64


def zeros(length: int, dtype: Any = np.int64) -> Any:
    """Return a buffer of zeros for kernels, which starts on a cache line.

    It is a memoryview, whose items are plain Python numbers. `np.asarray` gives an array over it.
    """
    size = length * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).data


def buffer_of(values: Any, dtype: Any = np.int64) -> Any:
    """Return a buffer for kernels that holds a flattened copy of `values`."""
    flat = np.ravel(values)
    buffer = zeros(len(flat), dtype)
    np.asarray(buffer)[:] = flat
    return buffer


def popcount(bits: Bits) -> int:
    """Return the number of set bits."""
    return bits.bit_count()


def lowest_bit(bits: Bits) -> Bits:
    """Return only the lowest set bit."""
    return bits & -bits


def lowest_index(bits: Bits) -> int:
    """Return the number of the lowest set bit. There must be one."""
    return (bits & -bits).bit_length() - 1


def bit_length(number: int) -> int:
    """Return the number of binary digits in `number`."""
    return number.bit_length()


def low_word(bits: Bits) -> int:
    """Return the lowest 48 bits, as an ordinary integer."""
    return bits & 0xFFFF_FFFF_FFFF


def multiply_add(number: int, factor: int, addend: int) -> int:
    """Return number * factor + addend, modulo 2**63. Compiled, a bare `*` must never overflow."""
    return (number * factor + addend) & 0x7FFF_FFFF_FFFF_FFFF


def simd_count(count: int, variable: int) -> int:
    """Return `count`, as the length of a short loop that must become SIMD code.

    `variable` is any value that is not a constant. It keeps the compiler from unrolling the loop.
    """
    return count


def prefetch(buffer: Ints | Int32s | Floats, index: int) -> None:
    """Ask for a cache line ahead of its use. Plain Python has no way to, and no need."""


def read_only(buffer: Ints, index: int) -> int:
    """Return an item that no kernel writes, which the compiler may therefore keep in a register."""
    return buffer[index]


def fetch_add(buffer: Int32s, index: int, amount: int) -> int:
    """Add to an item, and return what it was. Compiled, this is safe between threads."""
    before = buffer[index]
    buffer[index] = before + amount
    return before


def add_row(
    target: Floats, target_start: int, source: Floats, source_start: int, length: int, scale: float
) -> None:
    """Add `scale` times a run of `source` to a run of `target`, each of `length` items."""
    row = np.asarray(source)[source_start : source_start + length]
    np.asarray(target)[target_start : target_start + length] += scale * row


def add_listed_rows(
    target: Floats,
    target_start: int,
    matrix: Floats,
    matrix_start: int,
    width: int,
    rows: Int32s,
    first: int,
    stop: int,
) -> None:
    """Add the matrix rows that `rows[first:stop]` lists to `target`. A negative one subtracts."""
    listed = np.asarray(rows)[first:stop]
    row_starts = matrix_start + np.abs(listed) * width
    listed_rows = np.asarray(matrix)[row_starts[:, np.newaxis] + np.arange(width)]
    signs = np.where(listed < 0, np.float32(-1), np.float32(1))
    total = np.asarray(target)[target_start : target_start + width]
    total[:] = _sum_in_order(total, signs, listed_rows)


def apply_layer(
    units: Floats,
    output_start: int,
    matrix: Floats,
    matrix_start: int,
    width: int,
    input_start: int,
    input_count: int,
) -> None:
    """Compute `width` units from the ReLU of `input_count` others. Matrix row 0 is the bias."""
    matrix_stop = matrix_start + (1 + input_count) * width
    rows = np.asarray(matrix)[matrix_start:matrix_stop].reshape(-1, width)
    inputs = np.maximum(np.asarray(units)[input_start : input_start + input_count], 0)
    outputs = _sum_in_order(rows[0], inputs, rows[1:])
    np.asarray(units)[output_start : output_start + width] = outputs


def _sum_in_order(first: Any, scales: Any, rows: Any) -> Any:
    """A matrix product would add in another order than compiled code, and so round otherwise."""
    return np.vstack([first, scales[:, np.newaxis] * rows]).sum(axis=0)

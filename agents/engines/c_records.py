"""Declare the records that `tools/engines/data/direct_call.c` reads.

Their fields and limits must match its structs, where each field is explained.
"""

from __future__ import annotations

import ctypes

from connectx.agents.engines.value_types import ValueType, dtype_named

MAX_VALUES = 32
MAX_AXES = 4
_WRITABLE_FLAG = 0x400  # numpy's.


def _int64_fields(names: str) -> list[tuple[str, type]]:
    return [(name, ctypes.c_int64) for name in names.split()]


class Value(ctypes.Structure):
    """The type of one argument or result. An object is given by its address."""

    _fields_ = _int64_fields("format type dtype ndim flags item_format list_length list_item")


class Plan(ctypes.Structure):
    """One call: the function, and the types of its arguments and result."""

    _fields_ = (
        *_int64_fields("function raise_exception releases_gil returns_tuple"),
        *_int64_fields("argument_count result_count global_count"),
        ("arguments", Value * MAX_VALUES),
        ("results", Value * MAX_VALUES),
        ("global_places", ctypes.c_int64 * MAX_VALUES),
        ("global_addresses", ctypes.c_int64 * MAX_VALUES),
    )


def array_result(array_type: ValueType) -> Value:
    """Return the record of an array that compiled code returns."""
    return Value(
        format=ord("a"),
        dtype=id(dtype_named(array_type.name)),
        ndim=array_type.ndim,
        flags=_WRITABLE_FLAG if array_type.writable else 0,
    )

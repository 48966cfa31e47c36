"""Make a quick way to repeat a call of compiled code, for arguments of the same types.

`NativeFunction` can pass every supported type, but takes microseconds to do so in Python. Most
calls pass only numbers and arrays, and get numbers back. For those, `direct_call_like` describes
the call to `tools/engines/data/direct_call.c`, which then does the same work in C.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from connectx.agents.engines.native_function import NativeFunction
from connectx.agents.engines.value_types import ARRAY, NONE, SCALAR, TUPLE, ValueType, type_of

# It takes a tuple of arguments, and returns NotImplemented if they are of other types.
DirectCall = Callable[[tuple[Any, ...]], Any]

# The C file has room for this many arguments with this many axes. It has the two records too.
_MAX_VALUES = 32
_MAX_AXES = 3
_FORMAT_OF_KIND = {"b": "?", "i": "q", "u": "Q", "f": "d"}


class _Parameter(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_int64) for name in ("format", "type", "dtype", "ndim", "flags")
    )


class _Plan(ctypes.Structure):
    _fields_ = (
        ("function", ctypes.c_void_p),
        ("raise_exception", ctypes.c_void_p),
        ("parameter_count", ctypes.c_int64),
        ("returns_tuple", ctypes.c_int64),
        ("result_formats", ctypes.c_char * (_MAX_VALUES + 1)),
        ("parameters", _Parameter * _MAX_VALUES),
    )


def direct_call_like(
    function: NativeFunction, arguments: Sequence[Any], make: Callable[[Any], DirectCall]
) -> DirectCall | None:
    """Return a direct call for arguments like these, or None if there can be none.

    `make` is the library's C function that turns a plan into a Python function.
    """
    signature = function.signature
    result_formats = _result_formats(signature.result)
    if result_formats is None or signature.releases_gil or len(arguments) > _MAX_VALUES:
        return None
    raise_exception = function.raise_exception
    plan = _Plan(
        function=function.address,
        raise_exception=id(raise_exception),
        parameter_count=len(arguments),
        returns_tuple=signature.result.kind == TUPLE,
        result_formats=result_formats.encode(),
    )
    for index, value in enumerate(arguments):
        parameter = _parameter_like(value, signature.arguments[index])
        if parameter is None:
            return None
        plan.parameters[index] = parameter
    dtypes = [value.dtype for value in arguments if type(value) is np.ndarray]
    return make((bytes(plan), raise_exception, dtypes))


def _parameter_like(value: Any, wanted: ValueType) -> _Parameter | None:
    given = type_of(value)
    if given.kind == wanted.kind == ARRAY and given.ndim <= _MAX_AXES:
        return _Parameter(ord("a"), id(np.ndarray), id(value.dtype), given.ndim, value.flags.num)
    if given.kind != SCALAR or wanted.kind != SCALAR:
        return None
    given_format = _format_of(given)
    # C reads every Python int as signed, and so leaves the very large ones to `NativeFunction`.
    is_large_int = type(value) is int and given_format == "Q"
    are_both_integers = {given_format, _format_of(wanted)} <= {"q", "Q"}
    if is_large_int or not (are_both_integers or given_format == _format_of(wanted)):
        return None
    return _Parameter(ord(given_format), id(type(value)))


def _result_formats(result: ValueType) -> str | None:
    """Return a letter for each number of a result, or None if it holds anything else."""
    if result.kind == NONE:
        return ""
    is_plain_tuple = result.kind == TUPLE and not result.name
    items = result.items if is_plain_tuple else (result,)
    if len(items) > _MAX_VALUES or any(item.kind != SCALAR for item in items):
        return None
    return "".join(map(_format_of, items))


def _format_of(scalar: ValueType) -> str:
    return _FORMAT_OF_KIND[np.dtype(scalar.name).kind]

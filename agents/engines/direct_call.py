"""Make a quick way to repeat a call of compiled code, for arguments of the same types.

`NativeFunction` can pass every supported type, but takes microseconds to do so in Python. Most
calls pass only numbers and arrays, and get those or a list back. For them, `direct_call_like`
describes the call to `tools/engines/data/direct_call.c`, which then does the same work in C.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from connectx.agents.engines.c_records import MAX_AXES, MAX_VALUES, Plan, Value, array_result
from connectx.agents.engines.library import EngineLibrary
from connectx.agents.engines.manifest import Signature
from connectx.agents.engines.native_function import NativeFunction
from connectx.agents.engines.value_types import (
    ARRAY,
    LIST,
    NONE,
    OMITTED,
    SCALAR,
    TUPLE,
    ValueType,
    type_of,
)

# It takes a tuple of arguments, and returns NotImplemented if they are of other types.
DirectCall = Callable[[tuple[Any, ...]], Any]

_LETTER_OF_KIND = {"b": "?", "i": "q", "u": "Q", "f": "d"}


def direct_call_like(
    function: NativeFunction, arguments: Sequence[Any], library: EngineLibrary
) -> DirectCall | None:
    """Return a direct call for arguments like these, or None if there can be none."""
    signature = function.signature
    returns_tuple = signature.result.kind == TUPLE and not signature.result.name
    result_types = signature.result.items if returns_tuple else (signature.result,)
    parameters = [
        _argument_like(value, wanted)
        for value, wanted in zip(arguments, signature.arguments, strict=True)
    ]
    results = [_result(item, library) for item in result_types]
    global_arrays = function.global_arrays
    is_too_long = max(len(parameters), len(results), len(global_arrays)) > MAX_VALUES
    if is_too_long or None in parameters + results:
        return None
    raise_exception = function.raise_exception
    plan = Plan(
        function=_address_of(signature, library),
        raise_exception=id(raise_exception),
        releases_gil=signature.releases_gil,
        returns_tuple=returns_tuple,
        argument_count=len(parameters),
        result_count=len(results),
        global_count=len(global_arrays),
        arguments=tuple(parameters),
        results=tuple(results),
        global_places=tuple(ctypes.addressof(pointer) for pointer, _ in global_arrays),
        global_addresses=tuple(array.ctypes.data for _, array in global_arrays),
    )
    classes_and_dtypes = [(type(value), getattr(value, "dtype", None)) for value in arguments]
    call: DirectCall = library.make_direct_call((bytes(plan), raise_exception, classes_and_dtypes))
    return call


def _argument_like(value: Any, wanted: ValueType) -> Value | None:
    given = type_of(value)
    if given.kind != wanted.kind:
        return None
    if given.kind in (NONE, OMITTED):
        return Value(ord("n"), id(value))
    if given.kind == ARRAY and given.ndim <= MAX_AXES:
        return Value(ord("a"), id(np.ndarray), id(value.dtype), given.ndim, value.flags.num)
    if given.kind != SCALAR:
        return None
    letter = _letter_of(given)
    # C reads every Python int as signed, and so leaves the very large ones to `NativeFunction`.
    if type(value) is int and letter == "Q":
        return None
    if _letter_of(wanted) == "d":
        return Value(ord("d"), id(type(value)))
    are_both_integers = {letter, _letter_of(wanted)} <= {"q", "Q"}
    if are_both_integers or letter == _letter_of(wanted):
        return Value(ord(letter), id(type(value)))
    return None


def _result(result: ValueType, library: EngineLibrary) -> Value | None:
    if result.kind == NONE:
        return Value(ord("n"))
    if result.kind == SCALAR:
        return Value(ord(_letter_of(result)))
    if result.kind == ARRAY and result.ndim <= MAX_AXES:
        return array_result(result)
    if result.kind == LIST and result.items[0].kind == SCALAR:
        operations = library.manifest.containers[result]
        return Value(
            format=ord("l"),
            item_format=ord(_letter_of(result.items[0])),
            list_length=_address_of(operations["length"], library),
            list_item=_address_of(operations["get"], library),
        )
    return None


def _letter_of(scalar: ValueType) -> str:
    return _LETTER_OF_KIND[np.dtype(scalar.name).kind]


def _address_of(signature: Signature, library: EngineLibrary) -> int | None:
    function: Any = library.function_at(signature)
    return ctypes.cast(function, ctypes.c_void_p).value

"""Find the global and closure values that numba freezes into a function's machine code.

numba reads them once, when it compiles. So machine code from the build is right on the runner only
if they are the same there. `identity_of` sums up a function with those values, in the same way at
build time and on the runner, and the built file looks its machine code up by that.
"""

from __future__ import annotations

import dis
import hashlib
import inspect
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_CONSTANT_TYPES = (int, float, complex, str, bytes, Enum, np.generic, np.dtype, type(None))


def frozen_values(function: FunctionType) -> dict[str, Any]:
    """Return the values that `function` uses, and those of the jitted functions that it calls.

    Each is under a path of names, such as "search.evaluate.WEIGHTS".
    """
    values: dict[str, Any] = {}
    _collect(function, function.__name__, values, {function})
    return values


def identity_of(function: FunctionType, values: dict[str, Any]) -> str:
    """Return text that differs for another function, or other constants or shapes of arrays."""
    parts = [(path, _summary(value)) for path, value in values.items()]
    constants = [part for part in parts if part[1] is not None]
    digest = hashlib.sha256(repr(constants).encode()).hexdigest()[:16]
    return f"{_place_of(function)}:{digest}"


def array_checksums(values: dict[str, Any]) -> dict[str, int]:
    """Return a checksum of the content of each array among `values`."""
    arrays = {path: value for path, value in values.items() if isinstance(value, np.ndarray)}
    return {path: zlib.crc32(array.tobytes()) for path, array in arrays.items()}


def python_function_in(value: Any) -> FunctionType | None:
    """Return the function that `@njit` has wrapped, or None if `value` is not such a wrapper."""
    function = vars(value).get("py_func") if hasattr(value, "__dict__") else None
    return function if isinstance(function, FunctionType) else None


def code_objects(code: CodeType) -> Iterator[CodeType]:
    """Yield `code`, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def _place_of(function: FunctionType) -> str:
    return f"{function.__module__}:{function.__name__}:{function.__code__.co_firstlineno}"


def _collect(
    function: FunctionType, prefix: str, values: dict[str, Any], seen: set[FunctionType]
) -> None:
    _add(f"{prefix}.defaults", function.__defaults__, values)
    # They are sorted because the order in the bytecode depends on the version of Python.
    for name, value in sorted(_values_named_in(function).items()):
        if python_function_in(value) in seen:
            continue
        path = f"{prefix}.{name}"
        _add(path, value, values)
        for callee in _functions_in(value):
            if callee not in seen:
                seen.add(callee)
                callees_path = f"{path}.{callee.__name__}" if isinstance(value, type) else path
                _collect(callee, callees_path, values, seen)


def _functions_in(value: Any) -> list[FunctionType]:
    """Return the code that numba compiles for a value: a function, or a jitclass's methods."""
    candidates = [python_function_in(value) or value]
    if isinstance(value, type):
        candidates = [member for cls in value.__mro__ for member in vars(cls).values()]
    # In a built file, these are wrapped for the safety net.
    functions = [inspect.unwrap(item) for item in candidates if isinstance(item, FunctionType)]
    own = [function for function in functions if not _is_library(function.__module__ or "")]
    return sorted(own, key=_place_of)


def _add(path: str, value: Any, values: dict[str, Any]) -> None:
    values[path] = value
    if isinstance(value, tuple):
        for index, item in enumerate(value):
            _add(f"{path}[{index}]", item, values)


def _values_named_in(function: FunctionType) -> dict[str, Any]:
    """Return its closure variables, its globals, and the attributes that it reads of modules."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has no value yet.
            values[name] = cell.cell_contents
    for code in code_objects(function.__code__):
        path = ""  # Of the value that the last instruction loaded.
        for instruction in dis.get_instructions(code):
            name = instruction.argval
            owner = values.get(path)
            if instruction.opname == "LOAD_GLOBAL" and name in function.__globals__:
                path = name
                values[path] = function.__globals__[name]
            elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and _is_users_module(owner):
                path = f"{path}.{name}"
                values[path] = getattr(owner, name, None)
            elif instruction.opname != "EXTENDED_ARG":
                path = ""
    return values


def _is_users_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not _is_library(value.__name__)


def _is_library(module: str) -> bool:
    """These are left out, since the runner has other versions of them, or stand-ins."""
    package = module.partition(".")[0]
    is_ours = "connectx.agents" in module
    return is_ours or package in ("numba", "llvmlite", "numpy", *sys.stdlib_module_names)


def _summary(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype.name, value.shape, value.strides
    if isinstance(value, np.generic):
        return value.dtype.name, value.tobytes()
    if isinstance(value, _CONSTANT_TYPES):
        return repr(value)
    callee = python_function_in(value)
    return _place_of(callee) if callee else None

"""A kernel and all that it calls, compiled for the signatures that their annotations give."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from types import FunctionType
from typing import Any

import numba
from numba.core import types

from connectx.agents.kernels import primitives
from connectx.agents.kernels.board_constants import INLINE_LIMIT, Mask, word_size
from connectx.agents.kernels.definition import Variant, is_kernel, references, signature_of
from connectx.agents.kernels.jit import intrinsics
from connectx.agents.kernels.jit.cache import MendingCache
from connectx.agents.kernels.jit.wide_bitboards import Wide, WideConstant

# Raise this when this package changes what it emits, so that no stale cache loads.
_EMITTER_VERSION = 3
# No fast-math: sums come out the same on every processor, so a seeded agent plays the same moves.
OPTIONS = {"no_cfunc_wrapper": True, "no_rewrites": True, "error_model": "numpy", "_nrt": False}
_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
    "None": types.none,
    "Ints": intrinsics.Buffer(types.int64),
    "Shorts": intrinsics.Buffer(types.int32),
    "Floats": intrinsics.Buffer(types.float32),
}

_compiled: dict[tuple[str, bool], Any] = {}


def entry_point(variant: Variant) -> Any:
    """The compiled function itself, which takes memoryviews and long integers as they are."""
    (compiled,) = dispatcher_of(variant, for_python=True).overloads.values()
    return compiled.entry_point


def dispatcher_of(variant: Variant, *, for_python: bool) -> Any:
    """Without `for_python`, only other compiled code can call it, and nothing goes to disk."""
    names, size = variant.names(compiled=True), word_size(variant.board)
    return _copy(variant.entry, names, size, is_entry=for_python, is_cached=for_python)[0]


def _type_of(kind: Any, size: int) -> Any:
    if kind == "Bits":
        return types.int64 if size == 64 else Wide(size)
    if isinstance(kind, str):
        return _TYPES[kind]
    record, fields = kind[0], [_type_of(item, size) for item in kind[1]]
    return types.Tuple(fields) if record is tuple else types.BaseTuple.from_types(fields, record)


def _constant(value: Any, size: int) -> Any:
    if not isinstance(value, Mask):
        return value
    return int(value) if size == 64 else WideConstant(int(value), size)


def _copy(
    function: FunctionType, names: dict[str, Any], size: int, *, is_entry: bool, is_cached: bool
) -> tuple[Any, str]:
    """The compiled function, and a digest of all that went into it."""
    scope, code, kinds = dict(function.__globals__), function.__code__, signature_of(function)
    fields = [getattr(kind[0], "_fields", "") for kind in kinds]
    recipe = [_EMITTER_VERSION, size, is_entry, code.co_code, code.co_consts, kinds, fields]
    for name, value in references(function, names).items():
        if is_kernel(value):
            scope[name], ingredient = _copy(value, names, size, is_entry=False, is_cached=is_cached)
        elif isinstance(value, FunctionType) and value.__module__ == primitives.__name__:
            scope[name], ingredient = getattr(intrinsics, name), name
        else:
            scope[name] = _constant(value, size)
            ingredient = getattr(value, "__name__", None) or repr(value)
        recipe.append(ingredient)
    recipe += [function.__module__, function.__name__, code.co_names, vars(function)["inline"]]
    digest = hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]
    if (digest, is_cached) not in _compiled:
        copy = FunctionType(code, scope)
        copy.__qualname__ = f"{function.__name__}_{digest}"  # numba names its cache after this.
        inline = vars(function)["inline"] and size <= INLINE_LIMIT
        options = {"nogil": is_entry, "no_cpython_wrapper": not is_entry, "forceinline": inline}
        dispatcher = scope[function.__name__] = numba.njit(**options, **OPTIONS)(copy)
        if is_cached and isinstance(scope["__loader__"], SourceFileLoader):  # Not in a bundle.
            with suppress(RuntimeError):  # Nowhere to write a cache: compile every time.
                dispatcher._cache = MendingCache(copy)
        *arguments, result = (_type_of(kind, size) for kind in kinds)
        dispatcher.compile(result(*arguments))
        dispatcher.disable_compile()
        _compiled[digest, is_cached] = dispatcher
    return _compiled[digest, is_cached], digest

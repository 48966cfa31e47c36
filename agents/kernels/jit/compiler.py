"""Compile a variant of a kernel with numba.

`_compile` makes a copy of the function in which each global name has the variant's value: a
constant, a primitive's intrinsic, or another kernel, which is compiled first in the same way.
numba then compiles the copy, for the one signature that its annotations give.

Each copy is named by a digest of all that went into it. So variants share the helpers that they
have in common, and numba's cache on disk never returns stale code.
"""

from __future__ import annotations

import hashlib
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from types import FunctionType
from typing import Any, NamedTuple

import numba
from numba.core import types

from connectx.agents.kernels import primitives
from connectx.agents.kernels.board_constants import INLINE_LIMIT, Mask, word_size
from connectx.agents.kernels.definition import (
    KernelType,
    TupleType,
    globals_used,
    is_kernel,
    signature_of,
)
from connectx.agents.kernels.jit import intrinsics
from connectx.agents.kernels.jit.cache import CheckedCache
from connectx.agents.kernels.jit.wide_bitboards import Wide, WideConstant
from connectx.agents.kernels.variant import Variant

# Raise this when this package changes what it emits, so that no stale cache loads.
_EMITTER_VERSION = 4
# No fast-math: sums come out the same on every processor, so a seeded agent plays the same moves.
OPTIONS = {"no_cfunc_wrapper": True, "no_rewrites": True, "error_model": "numpy", "_nrt": False}
_NUMBA_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
    "None": types.none,
    "Ints": intrinsics.Buffer(types.int64),
    "Int32s": intrinsics.Buffer(types.int32),
    "Floats": intrinsics.Buffer(types.float32),
}


class _Settings(NamedTuple):
    """What all the kernels of one variant are compiled with."""

    replacements: dict[str, Any]
    bitboard_size: int
    uses_disk_cache: bool


class _Compiled(NamedTuple):
    dispatcher: Any  # numba's name for a compiled function.
    digest: str


# By digest, and by whether the cache on disk is used.
_dispatchers: dict[tuple[str, bool], Any] = {}


def compiled_function(variant: Variant) -> Any:
    """Return the compiled variant, which takes Python's buffers and bitboards as they are."""
    (compiled,) = dispatcher_of(variant, for_python=True).overloads.values()
    return compiled.entry_point


def dispatcher_of(variant: Variant, *, for_python: bool) -> Any:
    """Return numba's dispatcher for the variant.

    Without `for_python`, only other compiled code can call it, and nothing goes to disk.
    """
    settings = _Settings(
        replacements=variant.replacements(compiled=True),
        bitboard_size=word_size(variant.board),
        uses_disk_cache=for_python,
    )
    return _compile(variant.entry, settings, for_python=for_python).dispatcher


def _compile(function: FunctionType, settings: _Settings, *, for_python: bool) -> _Compiled:
    new_globals = dict(function.__globals__)
    fingerprints = []
    for name, value in globals_used(function, settings.replacements).items():
        new_globals[name], fingerprint = _compiled_value(name, value, settings)
        fingerprints.append(fingerprint)
    digest = _digest(function, [settings.bitboard_size, for_python, *fingerprints])

    key = (digest, settings.uses_disk_cache)
    if key not in _dispatchers:
        copy = FunctionType(function.__code__, new_globals)
        copy.__qualname__ = f"{function.__name__}_{digest}"  # numba names its cache after this.
        inline = vars(function)["inline"] and settings.bitboard_size <= INLINE_LIMIT
        jit = numba.njit(
            nogil=for_python, no_cpython_wrapper=not for_python, forceinline=inline, **OPTIONS
        )
        dispatcher = jit(copy)
        new_globals[function.__name__] = dispatcher  # For a kernel that calls itself.
        is_on_disk = isinstance(new_globals["__loader__"], SourceFileLoader)  # Not in a built file.
        if settings.uses_disk_cache and is_on_disk:
            with suppress(RuntimeError):  # Nowhere to write a cache: compile every time.
                dispatcher._cache = CheckedCache(copy)
        signature = [_numba_type(kind, settings.bitboard_size) for kind in signature_of(function)]
        *argument_types, result_type = signature
        dispatcher.compile(result_type(*argument_types))
        dispatcher.disable_compile()
        _dispatchers[key] = dispatcher
    return _Compiled(_dispatchers[key], digest)


def _compiled_value(name: str, value: Any, settings: _Settings) -> tuple[Any, str]:
    """Return what compiled code should see in place of a global, and text that identifies it."""
    if is_kernel(value):
        return _compile(value, settings, for_python=False)
    if isinstance(value, FunctionType) and value.__module__ == primitives.__name__:
        return getattr(intrinsics, name), name
    fingerprint = getattr(value, "__name__", None) or repr(value)
    if not isinstance(value, Mask):
        return value, fingerprint
    if settings.bitboard_size == 64:
        return int(value), fingerprint
    return WideConstant(int(value), settings.bitboard_size), fingerprint


def _digest(function: FunctionType, surroundings: list[Any]) -> str:
    code = function.__code__
    signature = signature_of(function)
    tuple_types = [kind for kind in signature if isinstance(kind, TupleType)]
    field_names = [getattr(kind.cls, "_fields", ()) for kind in tuple_types]
    identity = [function.__module__, function.__name__, vars(function)["inline"]]
    body = [code.co_code, code.co_consts, code.co_names]
    parts = [_EMITTER_VERSION, identity, body, signature, field_names, surroundings]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _numba_type(kind: KernelType, bitboard_size: int) -> Any:
    if isinstance(kind, TupleType):
        items = [_numba_type(item, bitboard_size) for item in kind.items]
        if kind.cls is tuple:
            return types.Tuple(items)
        return types.BaseTuple.from_types(items, kind.cls)
    if kind == "Bits":
        return types.int64 if bitboard_size == 64 else Wide(bitboard_size)
    return _NUMBA_TYPES[kind]

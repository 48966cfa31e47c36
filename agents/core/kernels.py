"""Kernels: hot functions that are written once, and run either compiled or as plain Python.

`build` copies a kernel, and all the kernels that it calls, with the names in `layout` rebound to
one board. Passing a kernel as an override swaps it for another, at no cost at run time.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

from connectx.agents.core import primitives
from connectx.agents.core.board import Board
from connectx.agents.core.layout import INLINE_LIMIT, Mask, constants_of, word_size

Function = TypeVar("Function", bound=Callable[..., Any])

# Raise this when `native`, `wide` or `limbs` changes what it emits, so that no stale cache loads.
_EMITTER_VERSION = 2

_compiled: dict[str, Any] = {}


def kernel(function: Function) -> Function:
    """Mark a helper, which is inlined into its callers."""
    vars(function)["inline"] = True
    return function


def routine(function: Function) -> Function:
    """Mark a kernel that stays a function of its own: an entry point, or one that recurses."""
    vars(function)["inline"] = False
    return function


def build(entry: Function, board: Board, *, compiled: bool, **overrides: Any) -> Function:
    """`entry` for one board. With `compiled`, this needs numba, and takes seconds at first."""
    size = word_size(board)
    names = {**constants_of(board), "VECTORISED": compiled and size <= INLINE_LIMIT, **overrides}
    function = cast(FunctionType, entry)
    if not compiled:
        return cast(Function, _plain_copy(function, names, {}))
    from connectx.agents.core import native

    dispatcher, _ = _compiled_copy(function, names, size, entry=True)
    return cast(Function, native.entry_point(dispatcher))


def _is_kernel(value: Any) -> bool:
    return isinstance(value, FunctionType) and "inline" in vars(value)


def _references(function: FunctionType, names: dict[str, Any]) -> dict[str, Any]:
    scope = function.__globals__
    used = [name for name in function.__code__.co_names if name in scope]
    return {name: names.get(name, scope[name]) for name in used if scope[name] is not function}


def _plain_copy(
    function: FunctionType, names: dict[str, Any], copies: dict[FunctionType, FunctionType]
) -> FunctionType:
    if function not in copies:
        scope = dict(function.__globals__)
        copies[function] = FunctionType(function.__code__.replace(), scope)
        scope[function.__name__] = copies[function]
        for name, value in _references(function, names).items():
            if _is_kernel(value):
                scope[name] = _plain_copy(value, names, copies)
            else:
                scope[name] = int(value) if isinstance(value, Mask) else value
    return copies[function]


def _compiled_copy(
    function: FunctionType, names: dict[str, Any], size: int, *, entry: bool = False
) -> tuple[Any, str]:
    """The compiled function, and a digest of all that went into it."""
    from connectx.agents.core import native

    scope, code = dict(function.__globals__), function.__code__
    annotations = function.__annotations__
    records = [getattr(scope.get(name), "__annotations__", "") for name in annotations.values()]
    recipe = [_EMITTER_VERSION, size, entry, code.co_code, code.co_consts, annotations, records]
    for name, value in _references(function, names).items():
        if _is_kernel(value):
            scope[name], ingredient = _compiled_copy(value, names, size)
        elif isinstance(value, FunctionType) and value.__module__ == primitives.__name__:
            scope[name], ingredient = getattr(native, name), name
        else:
            scope[name] = native.bits_constant(value, size) if isinstance(value, Mask) else value
            ingredient = getattr(value, "__name__", None) or repr(value)
        recipe.append(ingredient)
    recipe += [function.__module__, function.__name__, code.co_names]
    digest = hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]
    if digest not in _compiled:
        copy = FunctionType(code, scope)
        copy.__annotations__ = annotations
        copy.__qualname__ = f"{function.__name__}_{digest}"  # numba names its cache after this.
        inline = vars(function)["inline"] and size <= INLINE_LIMIT
        _compiled[digest] = native.compile_kernel(copy, size, inline=inline, entry=entry)
    return _compiled[digest], digest

"""Kernels: hot functions that are written once, and run either compiled or as plain Python.

`build` copies a kernel, and all the kernels that it calls, with the names in `layout` rebound to
one board. Passing a kernel as an override swaps it for another, at no cost at run time.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

from connectx.agents.kernels.board_constants import INLINE_LIMIT, Mask, constants_of, word_size
from connectx.agents.rules.board import Board

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Mark a helper, which is inlined into its callers."""
    vars(function)["inline"] = True
    return function


def routine(function: Function) -> Function:
    """Mark a kernel that stays a function of its own: an entry point, or one that recurses."""
    vars(function)["inline"] = False
    return function


def is_kernel(value: Any) -> bool:
    return isinstance(value, FunctionType) and "inline" in vars(value)


class Variant(NamedTuple):
    """One entry point, for one board, with some of the names that it uses replaced."""

    entry: Any
    board: Board
    overrides: tuple[tuple[str, Any], ...]

    @staticmethod
    def of(entry: Callable[..., Any], board: Board, **overrides: Any) -> Variant:
        return Variant(entry, board, tuple(sorted(overrides.items())))

    @property
    def name(self) -> str:
        """The same at home and in a bundle. `tools.compiler` reads it back."""
        board = self.board.rows, self.board.columns, self.board.inarow
        overrides = {name: _spelt(value) for name, value in self.overrides}
        return repr((_spelt(self.entry), board, overrides))

    def names(self, *, compiled: bool) -> dict[str, Any]:
        is_vectorised = compiled and word_size(self.board) <= INLINE_LIMIT
        return {**constants_of(self.board), "VECTORISED": is_vectorised, **dict(self.overrides)}

    def build(self, *, compiled: bool) -> Any:
        if not compiled:
            return _plain_copy(self.entry, self.names(compiled=False), {})
        from connectx.agents.kernels.jit import compiler

        return compiler.entry_point(self)


def build(entry: Function, board: Board, *, compiled: bool, **overrides: Any) -> Function:
    """`entry` for one board. With `compiled`, this needs numba, and takes seconds at first."""
    return cast(Function, Variant.of(entry, board, **overrides).build(compiled=compiled))


def _spelt(value: Any) -> Any:
    if not is_kernel(value):
        return value
    # In a bundle, a private prefix stands before the module's name.
    return f"{value.__module__[max(value.__module__.find('connectx.'), 0) :]}:{value.__name__}"


def signature_of(function: Any) -> list[Any]:
    """The kinds of the arguments, then of the result: a type's name, or (class, kinds)."""
    return [_kind(item, function.__globals__) for item in function.__annotations__.values()]


def _kind(annotation: Any, scope: dict[str, Any]) -> Any:
    name = getattr(annotation, "__forward_arg__", annotation)
    if name in ("int", "float", "bool", "None", "Bits", "Ints", "Shorts", "Floats"):
        return name
    if name.startswith("tuple["):
        return tuple, [_kind(item, scope) for item in name[6:-1].split(", ")]
    record = scope[name]
    home = vars(sys.modules[record.__module__])
    return record, [_kind(item, home) for item in record.__annotations__.values()]


def references(function: FunctionType, names: dict[str, Any]) -> dict[str, Any]:
    """What the global names in `function` stand for, once `names` are rebound."""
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
        for name, value in references(function, names).items():
            if is_kernel(value):
                scope[name] = _plain_copy(value, names, copies)
            else:
                scope[name] = int(value) if isinstance(value, Mask) else value
    return copies[function]

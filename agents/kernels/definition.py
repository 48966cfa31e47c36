"""Mark functions as kernels, and read their signatures and the names that they use.

A kernel is an ordinary function with `@kernel` or `@routine` above it. Its annotations are its
compiled signature. It may use numbers, the types and functions of `primitives`, module-level
constants, and other kernels.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple, TypeAlias, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SIMPLE_TYPES = ("int", "float", "bool", "None", "Bits", "Ints", "Int32s", "Floats")


class TupleType(NamedTuple):
    """The type of a tuple: its class, `tuple` or a NamedTuple, and the type of each item."""

    cls: type
    items: list[KernelType]


# The name of a simple type, such as "int" or "Bits", or a tuple of types.
KernelType: TypeAlias = str | TupleType


def kernel(function: Function) -> Function:
    """Mark a helper kernel, which the compiler inlines into its callers."""
    vars(function)["inline"] = True
    return function


def routine(function: Function) -> Function:
    """Mark a kernel that stays a function of its own.

    That is for an entry point, for one that recurses, and for a large one, which would be slow to
    compile into each of its callers.
    """
    vars(function)["inline"] = False
    return function


def is_kernel(value: Any) -> bool:
    """Return whether `value` is a function marked with `@kernel` or `@routine`."""
    return isinstance(value, FunctionType) and "inline" in vars(value)


def signature_of(function: Any) -> list[KernelType]:
    """Return the types of a kernel's arguments, and then the type of its result."""
    annotations = function.__annotations__.values()
    return [_type_of(annotation, function.__globals__) for annotation in annotations]


def globals_used(function: FunctionType, replacements: dict[str, Any]) -> dict[str, Any]:
    """Return the value of each global name that a kernel uses, but for its own name."""
    module_globals = function.__globals__
    used = {}
    for name in function.__code__.co_names:
        if name in module_globals and module_globals[name] is not function:
            used[name] = replacements.get(name, module_globals[name])
    return used


def _type_of(annotation: Any, module_globals: dict[str, Any]) -> KernelType:
    # A function's annotations are text, and a NamedTuple's are text inside a ForwardRef.
    text: str = getattr(annotation, "__forward_arg__", annotation)
    if text in _SIMPLE_TYPES:
        return text
    if text.startswith("tuple["):
        items = text.removeprefix("tuple[").removesuffix("]").split(", ")
        return TupleType(tuple, [_type_of(item, module_globals) for item in items])
    named_tuple = module_globals[text]
    its_globals = vars(sys.modules[named_tuple.__module__])
    fields = named_tuple.__annotations__.values()
    return TupleType(named_tuple, [_type_of(field, its_globals) for field in fields])

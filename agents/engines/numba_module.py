"""Supply the names that a user's code imports from numba, in a built file.

The runner cannot import numba, so there `import numba` gives `numba_module`. Its `njit` finds the
machine code from the build. Its other names only let the user's modules load, and let a function
with no machine code run as plain Python. All of numba's sub-modules share the one set of names.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from types import FunctionType, ModuleType
from typing import Any, NoReturn

import numpy as np

from connectx.agents.engines.containers import Dict, List, wrapped_scalar
from connectx.agents.engines.jitted_function import JittedFunction
from connectx.agents.engines.safety_net import note_plain_python
from connectx.agents.engines.value_types import OTHER, SCALAR, TUPLE, ValueType, type_of

_SUBMODULES = ("core", "cpython", "experimental", "extending", "np", "typed", "types", "unsafe")
_SCALAR_ALIASES = {
    "bool": ("boolean", "bool_", "b1"),
    "int8": ("i1", "char"),
    "int16": ("i2", "short"),
    "int32": ("i4", "intc"),
    "int64": ("i8", "intp", "int_", "long_", "longlong"),
    "uint8": ("u1", "byte", "uchar"),
    "uint16": ("u2", "ushort"),
    "uint32": ("u4", "uintc"),
    "uint64": ("u8", "uintp", "uint", "ulong", "ulonglong"),
    "float32": ("f4",),
    "float64": ("f8", "double"),
}


class NumbaType:
    """One of numba's types, or any other name of numba's that means something only to its compiler.

    Code builds signatures from these, as in `int64(int8[:, :])`, so any use gives another one.
    """

    def __init__(self, value_type: ValueType) -> None:
        self.value_type = value_type

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Cast a number, as in `uint64(1)`. Any other call makes a signature or a type."""
        is_cast = len(arguments) == 1 and isinstance(arguments[0], int | float | np.generic)
        if is_cast and self.value_type.kind == SCALAR:
            return wrapped_scalar(arguments[0], self.value_type.name)
        return _UNKNOWN

    def __getitem__(self, index: Any) -> NumbaType:
        return _UNKNOWN

    def __getattr__(self, name: str) -> Any:
        if name == "dtype" and self.value_type.kind == SCALAR:  # For `np.zeros(3, int64)`.
            return np.dtype(self.value_type.name)
        if name.startswith("__"):
            raise AttributeError(name)
        return _UNKNOWN

    def __bool__(self) -> bool:
        # Plain Python must fail, and not go on with a result that means nothing.
        raise TypeError("this part of numba works only in compiled code")

    __iter__ = None


_UNKNOWN = NumbaType(ValueType(OTHER, "an unknown type"))


def _decorator(wrap: Callable[[Any], Any]) -> Callable[..., Any]:
    """Return a decorator that may be used bare, or with a signature and options."""

    def decorator(*arguments: Any, **options: Any) -> Any:
        if arguments and isinstance(arguments[0], FunctionType | type):
            return wrap(arguments[0])
        return wrap

    return decorator


def _plain_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that numba would compile, in a form that the safety net knows of."""

    @functools.wraps(function)
    def plain(*arguments: Any, **keywords: Any) -> Any:
        note_plain_python()
        return function(*arguments, **keywords)

    return plain


def _plain_class(cls: Any) -> Any:
    cls.class_type = _UNKNOWN
    for name, member in list(vars(cls).items()):
        if isinstance(member, FunctionType):
            setattr(cls, name, _plain_function(member))
    return cls


def _failing(function: FunctionType) -> Callable[..., NoReturn]:
    """Return a stand-in for a function whose Python source does not do its work."""

    def fail(*arguments: Any, **options: Any) -> NoReturn:
        raise RuntimeError(f"{function.__name__} works only inside compiled @njit functions")

    return fail


def _tuple_type(items: Iterable[Any]) -> NumbaType:
    return NumbaType(ValueType(TUPLE, items=tuple(item.value_type for item in items)))


def _trailing_zeros(number: Any) -> int:
    bits = int(number)
    return (bits & -bits).bit_length() - 1 if bits else 8 * np.asarray(number).itemsize


def _leading_zeros(number: Any) -> int:
    width: int = 8 * np.asarray(number).itemsize
    bits = int(number) & ((1 << width) - 1)
    return width - bits.bit_length()


def _names() -> dict[str, Any]:
    names: dict[str, Any] = {
        "__version__": "0.0.0",
        "njit": _decorator(JittedFunction),
        "jit": _decorator(JittedFunction),
        "jitclass": _decorator(_plain_class),
        **dict.fromkeys(("cfunc", "guvectorize", "intrinsic", "stencil"), _decorator(_failing)),
        "register_jitable": _decorator(_plain_function),
        "vectorize": _decorator(lambda function: np.vectorize(_plain_function(function))),
        "prange": range,
        "objmode": lambda **types: nullcontext(),
        "literally": lambda value: value,
        "literal_unroll": lambda items: items,
        "get_num_threads": lambda: 1,
        "trailing_zeros": _trailing_zeros,
        "leading_zeros": _leading_zeros,
        "Dict": Dict,
        "List": List,
        "Tuple": _tuple_type,
        "UniTuple": lambda dtype, count: _tuple_type([dtype] * count),
        "typeof": lambda value: NumbaType(type_of(value)),
        "NumbaWarning": UserWarning,
        "NumbaPerformanceWarning": UserWarning,
        "NumbaTypeSafetyWarning": UserWarning,
        "NumbaDeprecationWarning": DeprecationWarning,
        "NumbaPendingDeprecationWarning": PendingDeprecationWarning,
    }
    for dtype, aliases in _SCALAR_ALIASES.items():
        names |= dict.fromkeys((dtype, *aliases), NumbaType(ValueType(SCALAR, dtype)))
    del names["bool"]  # `from numba import *` must not hide Python's own.
    return names


def numba_module(name: str) -> ModuleType:
    """Return a stand-in for the module `name`, of numba or llvmlite."""

    def member(attribute: str) -> Any:
        if attribute in _SUBMODULES or attribute == "errors":
            return numba_module(f"{name}.{attribute}")
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        return _UNKNOWN

    module = ModuleType(name)
    names = _names()
    vars(module).update(names, __path__=[], __getattr__=member, IS_STAND_IN=True)
    public = [key for key in names if key[0].islower()]
    vars(module)["__all__"] = [*public, "types", "void", "none", "optional", "deferred_type"]
    if name.endswith(".types"):  # There, this is the type of a plain list.
        vars(module)["List"] = _UNKNOWN
    return module

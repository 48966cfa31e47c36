"""Describe the type of a value as numba sees it, without numba.

numba compiles a function once for each combination of argument types, which is called a signature.
A built file must pick the same machine code for the same arguments. So the build describes each
signature with `ValueType`s, and `type_of` describes the arguments of a call in the same terms.
"""

from __future__ import annotations

import json
import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

# The kinds of type.
SCALAR = "scalar"
ARRAY = "array"
TUPLE = "tuple"
NONE = "none"
OPTIONAL = "optional"  # None, or a value of its one item's type.
OMITTED = "omitted"  # An argument that was left to its default.
LIST = "list"
TYPED_LIST = "typed list"
TYPED_DICT = "typed dict"
OTHER = "other"  # No machine code takes this.

_SAFE_CAST_COST = 20
_UNSAFE_CAST_COST = 400


class ValueType(NamedTuple):
    """The type of one value.

    Attributes:
        kind: One of the kinds above.
        name: The `name_of` a scalar or an array's items, or the class of a named tuple.
        items: The types inside a tuple or a list; for a dict, those of its keys and values.
        ndim: An array's number of axes.
        layout: "C" or "F" if an array is contiguous in that order, and otherwise "A".
        writable: Whether an array may be changed.
    """

    kind: str
    name: str = ""
    items: tuple[ValueType, ...] = ()
    ndim: int = 0
    layout: str = ""
    writable: bool = True

    @staticmethod
    def from_json(fields: list[Any]) -> ValueType:
        """Return the type that JSON has turned into nested lists."""
        kind, name, items, *array_fields = fields
        return ValueType(kind, name, tuple(map(ValueType.from_json, items)), *array_fields)

    def __str__(self) -> str:
        if self.kind == SCALAR or self.kind == OTHER:
            return self.name
        if self.kind == ARRAY:
            access = "" if self.writable else "read-only "
            items = "structured" if self.name.startswith("{") else self.name
            return f"{access}{items} array ({self.ndim}d, {self.layout})"
        if not self.items:
            return self.kind
        return f"{self.name or self.kind}({', '.join(map(str, self.items))})"


class Omitted:
    """The class itself stands for an argument that the caller left out."""


_INT64 = ValueType(SCALAR, "int64")
_UINT64 = ValueType(SCALAR, "uint64")
_TYPE_OF_CLASS = {
    bool: ValueType(SCALAR, "bool"),
    float: ValueType(SCALAR, "float64"),
    type(None): ValueType(NONE),
}


def type_of(value: Any) -> ValueType:
    """Return the type that numba would give `value`."""
    cls = type(value)
    if cls is int:
        return _type_of_int(value)
    if cls in _TYPE_OF_CLASS:
        return _TYPE_OF_CLASS[cls]
    if cls is np.ndarray:
        flags = value.flags
        layout = "A"
        if flags.c_contiguous:
            layout = "C"
        elif flags.f_contiguous:
            layout = "F"
        return _array_type(value.dtype, value.ndim, layout, flags.writeable and flags.aligned)
    if isinstance(value, np.generic):
        return _TYPE_OF_CLASS.setdefault(cls, ValueType(SCALAR, value.dtype.name))
    if isinstance(value, tuple):
        name = cls.__name__ if hasattr(cls, "_fields") else ""
        return ValueType(TUPLE, name, tuple(map(type_of, value)))
    if isinstance(value, list):
        item_types = set(map(type_of, value))
        if len(item_types) == 1:
            return ValueType(LIST, items=tuple(item_types))
    if value is Omitted:
        return ValueType(OMITTED)
    of_container: ValueType | None = getattr(value, "value_type", None)
    return of_container or ValueType(OTHER, cls.__name__)


def conversion_cost(given: ValueType, wanted: ValueType) -> float:
    """Return how far a value is from a declared type: 0 if it is the same, infinite if unusable."""
    if given == wanted:
        return 0
    if wanted.kind == OPTIONAL:
        return 1 if given.kind == NONE else 1 + conversion_cost(given, wanted.items[0])
    if given.kind != wanted.kind:
        return math.inf
    if given.kind == SCALAR and np.dtype(given.name).kind in "biuf":
        if not np.can_cast(given.name, wanted.name):
            return _UNSAFE_CAST_COST
        is_promotion = np.dtype(given.name).kind == np.dtype(wanted.name).kind
        return 1 if is_promotion else _SAFE_CAST_COST
    if given.kind == ARRAY and fits_array(given, wanted):
        return 1
    if given.kind == TUPLE and given.name == wanted.name and len(given.items) == len(wanted.items):
        return sum(map(conversion_cost, given.items, wanted.items))
    return math.inf


def fits_array(given: ValueType, wanted: ValueType) -> bool:
    """Return whether code for the `wanted` array also works on the `given` one, with no copy."""
    has_same_items = (given.name, given.ndim) == (wanted.name, wanted.ndim)
    has_usable_layout = wanted.layout in (given.layout, "A")
    return has_same_items and has_usable_layout and (given.writable or not wanted.writable)


def name_of(dtype: np.dtype[Any]) -> str:
    """Return numpy's name for a dtype. For a structured one, return its fields as JSON."""
    if dtype.names is None:
        return dtype.name
    fields = [dtype.fields[name] for name in dtype.names] if dtype.fields else []
    layout = {
        "names": dtype.names,
        "formats": [f"{field[0].shape or ''}{field[0].base.str}" for field in fields],
        "offsets": [field[1] for field in fields],
        "itemsize": dtype.itemsize,
    }
    return json.dumps(layout)


@cache  # C code keeps the addresses of these.
def dtype_named(name: str) -> np.dtype[Any]:
    """Return the dtype that `name_of` has named."""
    dtype: np.dtype[Any] = np.dtype(json.loads(name) if name.startswith("{") else name)
    return dtype


def _type_of_int(value: int) -> ValueType:
    if -(2**63) <= value < 2**63:
        return _INT64
    if 0 < value < 2**64:
        return _UINT64
    return ValueType(OTHER, "an int of over 64 bits")


@lru_cache
def _array_type(dtype: np.dtype[Any], ndim: int, layout: str, writable: bool) -> ValueType:
    if not dtype.isnative:
        return ValueType(OTHER, "an array in another byte order")
    return ValueType(ARRAY, name_of(dtype), ndim=ndim, layout=layout, writable=writable)

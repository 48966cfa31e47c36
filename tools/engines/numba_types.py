"""Describe numba's types as `ValueType`s, for those that can pass between Python and our code."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from numba.core import types

from connectx.agents.engines import value_types
from connectx.agents.engines.value_types import ValueType

_CONTAINERS = (value_types.LIST, value_types.TYPED_LIST, value_types.TYPED_DICT)


class UnsupportedType(Exception):
    """A built file cannot pass this type between Python and compiled code. The message names it."""


def describe(numba_type: Any) -> ValueType:
    """Return the `ValueType` of one of numba's types, or raise UnsupportedType."""
    if isinstance(numba_type, types.Omitted):
        return ValueType(value_types.OMITTED)
    if isinstance(numba_type, types.NoneType):
        return ValueType(value_types.NONE)
    if isinstance(numba_type, types.Boolean | types.Integer | types.Float):
        return ValueType(value_types.SCALAR, types.unliteral(numba_type).name)
    if isinstance(numba_type, types.Optional):
        return ValueType(value_types.OPTIONAL, items=(describe(numba_type.type),))
    if isinstance(numba_type, types.BaseTuple):
        is_named = isinstance(numba_type, types.BaseNamedTuple)
        name = numba_type.instance_class.__name__ if is_named else ""
        return ValueType(value_types.TUPLE, name, tuple(map(describe, numba_type)))
    if type(numba_type) is types.Array:
        return ValueType(
            value_types.ARRAY,
            _name_of_items(numba_type.dtype),
            ndim=numba_type.ndim,
            layout=numba_type.layout,
            writable=numba_type.mutable,
        )
    if isinstance(numba_type, types.List):
        return ValueType(value_types.LIST, items=_items(numba_type, numba_type.dtype))
    if isinstance(numba_type, types.ListType):
        return ValueType(value_types.TYPED_LIST, items=_items(numba_type, numba_type.item_type))
    if isinstance(numba_type, types.DictType):
        items = _items(numba_type, numba_type.key_type, numba_type.value_type)
        return ValueType(value_types.TYPED_DICT, items=items)
    raise UnsupportedType(str(numba_type))


def containers_in(numba_type: Any) -> Iterator[Any]:
    """Yield the types of lists and dicts in a type that `describe` accepts."""
    if describe(numba_type).kind in _CONTAINERS:
        yield numba_type
    elif isinstance(numba_type, types.Optional):
        yield from containers_in(numba_type.type)
    elif isinstance(numba_type, types.BaseTuple):
        for item in numba_type:
            yield from containers_in(item)


def _name_of_items(item_type: Any) -> str:
    if not isinstance(item_type, types.Record):
        return describe(item_type).name
    dtype = item_type.dtype
    if any(dtype[name].base.kind not in "biuf" for name in dtype.names):
        raise UnsupportedType(str(item_type))
    return value_types.name_of(dtype)


def _items(container: Any, *item_types: Any) -> tuple[ValueType, ...]:
    """Only numbers and tuples of them: a container could outlive the memory of Python's array."""
    items = tuple(map(describe, item_types))
    if not all(map(_holds_only_numbers, items)):
        raise UnsupportedType(str(container))
    return items


def _holds_only_numbers(value_type: ValueType) -> bool:
    if value_type.kind == value_types.TUPLE and not value_type.name:
        return all(map(_holds_only_numbers, value_type.items))
    return value_type.kind == value_types.SCALAR

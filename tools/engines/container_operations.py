"""Compile the operations with which Python code in a built file uses a compiled list or dict.

`agents/engines/containers.py` calls them by name. numba needs them for each type of container.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba.core import types
from numba.typed import Dict, List


def operations_on(container: Any) -> dict[str, Any]:
    """Return numba's compile result for each operation on this type of list or dict."""
    if isinstance(container, types.DictType):
        return _dict_operations(container)
    if isinstance(container, types.ListType):
        return _typed_list_operations(container)
    return _plain_list_operations(container)


def _dict_operations(container: Any) -> dict[str, Any]:
    key_type = container.key_type
    value_type = container.value_type
    return {
        "new": _compile(lambda: Dict.empty(key_type, value_type)),
        "length": _compile(_length, container),
        "keys": _compile(_keys, container),
        "get": _compile(_get, container, key_type),
        "set": _compile(_set, container, key_type, value_type),
        "delete": _compile(_delete, container, key_type),
        "clear": _compile(_clear, container),
    }


def _typed_list_operations(container: Any) -> dict[str, Any]:
    item_type = container.item_type
    return {
        "new": _compile(lambda: List.empty_list(item_type)),
        "length": _compile(_length, container),
        "get": _compile(_get, container, types.int64),
        "set": _compile(_set, container, types.int64, item_type),
        "delete": _compile(_delete, container, types.int64),
        "insert": _compile(_insert, container, types.int64, item_type),
    }


def _plain_list_operations(container: Any) -> dict[str, Any]:
    item_type = container.dtype
    container = types.List(item_type)
    return {
        "new": _compile(lambda: [item for item in List.empty_list(item_type)]),  # noqa: C416
        "length": _compile(_length, container),
        "get": _compile(_get, container, types.int64),
        "append": _compile(_append, container, item_type),
    }


def _compile(function: Callable[..., Any], *argument_types: Any) -> Any:
    dispatcher = numba.njit(no_cpython_wrapper=True)(function)
    dispatcher.compile(argument_types)
    return dispatcher.overloads[argument_types]


def _length(container: Any) -> int:
    return len(container)


def _keys(container: Any) -> list[Any]:
    return list(container.keys())


def _get(container: Any, key: Any) -> Any:
    return container[key]


def _set(container: Any, key: Any, value: Any) -> None:
    container[key] = value


def _delete(container: Any, key: Any) -> None:
    del container[key]


def _clear(container: Any) -> None:
    container.clear()


def _insert(container: Any, index: int, item: Any) -> None:
    container.insert(index, item)


def _append(container: Any, item: Any) -> None:
    container.append(item)

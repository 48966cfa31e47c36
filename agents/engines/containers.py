"""Stand in for numba's typed `Dict` and `List`, which engines use as transposition tables.

Such a container starts as a Python dict or list. When it is first passed to machine code, its
items move into the library's memory, and it keeps only a `Handle` to that. From then on Python's
reads and writes go through compiled operations too, so both sides always see the same items.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, MutableSequence
from typing import Any

import numpy as np

from connectx.agents.engines.value_types import (
    OTHER,
    SCALAR,
    TUPLE,
    TYPED_DICT,
    TYPED_LIST,
    ValueType,
    type_of,
)

Operations = Mapping[str, Callable[..., Any]]


class Handle:
    """A reference to a list or dict in the library's memory, which is freed with the last one."""

    def __init__(
        self, words: tuple[int, int], operations: Operations, release: Callable[[int], None]
    ) -> None:
        self.words = words
        self._operations = operations
        self._release = release

    def call(self, operation: str, *arguments: Any) -> Any:
        """Run one of the compiled operations on the container."""
        return self._operations[operation](self, *arguments)

    def __del__(self) -> None:
        self._release(self.words[0])


class _Container:
    """What `Dict` and `List` share: the types of their items, and perhaps a handle."""

    kind: str
    item_types: tuple[ValueType, ...] = ()  # Until they are given, the first item decides.
    handle: Handle | None = None

    @property
    def value_type(self) -> ValueType:
        if not self.item_types:
            return ValueType(OTHER, f"an empty {self.kind} with no type")
        return ValueType(self.kind, items=self.item_types)

    def _converted(self, *items: Any) -> list[Any]:
        if not self.item_types:
            self.item_types = tuple(map(type_of, items))
        return list(map(_cast, items, self.item_types))


class Dict(_Container, MutableMapping[Any, Any]):
    """A dict whose keys have one type, and whose values have one type."""

    kind = TYPED_DICT

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[Any, Any] = {}
        self.update(items)

    @classmethod
    def empty(cls, key_type: Any, value_type: Any, n_keys: int = 0) -> Dict:
        """Return an empty dict, for two of numba's types."""
        new = cls()
        new.item_types = (_declared_type(key_type), _declared_type(value_type))
        return new

    def move_to(self, handle: Handle) -> None:
        """Put the items into the empty compiled dict, and use only that from now on."""
        items = self._items
        self._items = {}
        self.handle = handle
        self.update(items)

    def __len__(self) -> int:
        return int(self.handle.call("length")) if self.handle else len(self._items)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.handle.call("keys") if self.handle else self._items)

    def __getitem__(self, key: Any) -> Any:
        if self.item_types:
            key = _cast(key, self.item_types[0])
        return self.handle.call("get", key) if self.handle else self._items[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        key, value = self._converted(key, value)
        if self.handle:
            self.handle.call("set", key, value)
        else:
            self._items[key] = value

    def __delitem__(self, key: Any) -> None:
        if self.handle:
            self.handle.call("delete", key)
        else:
            del self._items[key]

    def popitem(self) -> tuple[Any, Any]:
        """Remove and return the newest item."""
        if not self:
            raise KeyError("the dict is empty")
        key = list(self)[-1]
        return key, self.pop(key)

    def clear(self) -> None:
        """Remove all items."""
        if self.handle:
            self.handle.call("clear")
        else:
            self._items.clear()

    def copy(self) -> Dict:
        """Return a new dict with the same types and items."""
        new = Dict()
        new.item_types = self.item_types
        new.update(self)
        return new


class List(_Container, MutableSequence[Any]):
    """A list whose items have one type."""

    kind = TYPED_LIST

    def __init__(self, items: Iterable[Any] = ()) -> None:
        self._items: list[Any] = []
        self.extend(items)

    @classmethod
    def empty_list(cls, item_type: Any, allocated: int = 0) -> List:
        """Return an empty list, for one of numba's types."""
        new = cls()
        new.item_types = (_declared_type(item_type),)
        return new

    def move_to(self, handle: Handle) -> None:
        """Put the items into the empty compiled list, and use only that from now on."""
        items = self._items
        self._items = []
        self.handle = handle
        self.extend(items)

    def __len__(self) -> int:
        return int(self.handle.call("length")) if self.handle else len(self._items)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, List) and list(self) == list(other)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            part = List()
            part.item_types = self.item_types
            part.extend(list(self)[index])
            return part
        return self.handle.call("get", index) if self.handle else self._items[index]

    def __setitem__(self, index: Any, item: Any) -> None:
        (item,) = self._converted(item)
        if self.handle:
            self.handle.call("set", index, item)
        else:
            self._items[index] = item

    def __delitem__(self, index: Any) -> None:
        if self.handle:
            self.handle.call("delete", index)
        else:
            del self._items[index]

    def insert(self, index: int, item: Any) -> None:
        """Insert `item` before `index`."""
        (item,) = self._converted(item)
        if self.handle:
            self.handle.call("insert", index, item)
        else:
            self._items.insert(index, item)

    def copy(self) -> List:
        """Return a new list with the same type and items."""
        whole: List = self[:]
        return whole

    def sort(self, key: Any = None, reverse: bool = False) -> None:
        """Sort the items in place."""
        for index, item in enumerate(sorted(self, key=key, reverse=reverse)):
            self[index] = item


def _declared_type(numba_type: Any) -> ValueType:
    described = getattr(numba_type, "value_type", None)
    if isinstance(described, ValueType):
        return described
    if numba_type in (int, float, bool):
        return type_of(numba_type())
    return ValueType(OTHER, "an unknown type")


def _cast(value: Any, wanted: ValueType) -> Any:
    """Convert a number as numba does when it stores one. An integer that is too large wraps."""
    if wanted.kind == TUPLE and not wanted.name:
        return tuple(map(_cast, value, wanted.items))
    if wanted.kind == SCALAR:
        return wrapped_scalar(value, wanted.name).item()
    return value


def wrapped_scalar(value: Any, dtype: str) -> Any:
    """Return `value` as a numpy scalar. Unlike numpy itself, this wraps a large Python int."""
    if isinstance(value, int) and np.dtype(dtype).kind in "iu":
        value = np.uint64(value % 2**64)
    return np.asarray(value).astype(dtype)[()]

"""Call one compiled signature of a user's function, with Python's values.

Every such function is called in the same way: with its arguments as an array of 64-bit words, and
room for its result as words too. `tools/engines/wrappers.py` makes the other side. A value is:

    a number        one word; a float is always a float64
    None            no word
    an optional     1 or 0 for whether it is there, and then the value
    a tuple         its items, in turn
    an array        its owner, the address of its data, its shape, and its strides
    a list or dict  its owner, and its address

An owner is numba's record of a block of memory, with a count of references. It is 0 for memory
that belongs to Python. Each owner in a result is released when Python's object is gone.
"""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn, Protocol

from connectx.agents.engines.containers import Dict, Handle, List, Operations
from connectx.agents.engines.exceptions import exception_at
from connectx.agents.engines.manifest import Signature
from connectx.agents.engines.value_types import (
    ARRAY,
    LIST,
    NONE,
    OMITTED,
    OPTIONAL,
    SCALAR,
    TUPLE,
    TYPED_DICT,
    ValueType,
)

_WORD_MASK = 2**64 - 1


class Memory(Protocol):
    """What a call needs of the `library`."""

    def function_at(self, signature: Signature) -> Callable[[bytes, Any], int]:
        """Return the C function of a signature."""

    def operations(self, container: ValueType) -> Operations:
        """Return the compiled operations on a type of list or dict."""

    def new_array(self, array_type: ValueType, words: bytes, arguments: tuple[Any, ...]) -> Any:
        """Return the array of these words. It may lie inside one of the `arguments`."""

    def release(self, owner: int) -> None:
        """Give up one reference to a block of memory."""

    def free(self, address: int) -> None:
        """Free memory that has no owner."""


class NativeFunction:
    """One signature, as a Python function.

    `classes` are those that its code names. `global_arrays` are those that it reads by address,
    as pairs of (the library's pointer to it, the array).
    """

    def __init__(
        self,
        signature: Signature,
        memory: Memory,
        classes: Sequence[type] = (),
        global_arrays: Sequence[tuple[ctypes.c_void_p, Any]] = (),
    ) -> None:
        self.signature = signature
        self.global_arrays = global_arrays
        self._memory = memory
        self._classes = classes
        self._function = memory.function_at(signature)
        formats = [_format_of(argument, is_result=False) for argument in signature.arguments]
        self._argument_words = struct.Struct("".join(formats))
        self._result_words = struct.Struct(_format_of(signature.result, is_result=True))
        self._result_buffer = ctypes.c_uint64 * (1 + self._result_words.size // 8)

    def raise_exception(self, address: int) -> NoReturn:
        """Raise the exception whose record the function has left at `address`."""
        raise exception_at(address, self._classes, self._memory.free)

    def __call__(self, *arguments: Any) -> Any:
        """Return the function's result, or raise its exception."""
        call = _Call(self._memory, self._classes)
        for value, value_type in zip(arguments, self.signature.arguments, strict=True):
            call.write(value, value_type)
        # Two loads of one built file share its library, and each has arrays of its own.
        for pointer, array in self.global_arrays:
            pointer.value = array.ctypes.data
        result = self._result_buffer()
        failed = self._function(self._argument_words.pack(*call.words), result)
        call.update_lists()
        if failed:
            self.raise_exception(result[0])
        return call.read(iter(self._result_words.unpack_from(result)), self.signature.result)


class _Call:
    """The words of one call's arguments, and the objects that must last as long as they do."""

    def __init__(self, memory: Memory, classes: Sequence[type]) -> None:
        self.words: list[int | float] = []
        self._memory = memory
        self._classes = classes
        self._arrays: list[Any] = []
        self._lists: list[tuple[list[Any], Handle]] = []

    def write(self, value: Any, value_type: ValueType) -> None:
        kind = value_type.kind
        if kind == SCALAR:
            self.words.append(_as_word(value, value_type.name))
        elif kind == ARRAY:
            self._arrays.append(value)
            self.words += (0, value.ctypes.data, *value.shape, *value.strides)
        elif kind == TUPLE:
            if value_type.name:  # The function may return it.
                self._classes = [*self._classes, type(value)]
            for item, item_type in zip(value, value_type.items, strict=True):
                self.write(item, item_type)
        elif kind == OPTIONAL and value is None:
            self.words += [0] * len(_format_of(value_type, is_result=False))
        elif kind == OPTIONAL:
            self.words.append(1)
            self.write(value, value_type.items[0])
        elif kind not in (NONE, OMITTED):
            self.words += self._handle_of(value, value_type).words

    def _handle_of(self, value: Any, value_type: ValueType) -> Handle:
        if isinstance(value, Handle):
            return value
        if value_type.kind == LIST:
            return self._copy_of_list(value, value_type)
        if value.handle is None:
            value.move_to(self._memory.operations(value_type)["new"]().handle)
        handle: Handle = value.handle
        return handle

    def _copy_of_list(self, items: list[Any], list_type: ValueType) -> Handle:
        for earlier, earlier_handle in self._lists:
            if earlier is items:
                return earlier_handle
        new: Any = self._memory.operations(list_type)["new"]
        handle = _without_reading(new, self._memory)
        for item in items:
            handle.call("append", item)
        self._lists.append((items, handle))
        return handle

    def update_lists(self) -> None:
        """Copy back what the function has done to the Python lists among its arguments."""
        for items, handle in self._lists:
            new_items = _items_of(handle)
            if new_items != items:  # Otherwise numpy's numbers in it keep their types.
                items[:] = new_items

    def read(self, words: Iterator[Any], value_type: ValueType) -> Any:
        kind = value_type.kind
        if kind == SCALAR:
            word = next(words)
            return bool(word) if value_type.name == "bool" else word
        if kind == NONE:
            return None
        if kind == ARRAY:
            return self._read_array(words, value_type)
        if kind == TUPLE:
            items = [self.read(words, item_type) for item_type in value_type.items]
            named = [cls for cls in self._classes if cls.__name__ == value_type.name]
            return named[0](*items) if named else tuple(items)
        if kind == OPTIONAL:
            if next(words):
                return self.read(words, value_type.items[0])
            for _ in _format_of(value_type.items[0], is_result=True):
                next(words)
            return None
        operations = self._memory.operations(value_type)
        handle = Handle((next(words), next(words)), operations, self._memory.release)
        if kind == LIST:
            return _items_of(handle)
        container = Dict() if kind == TYPED_DICT else List()
        container.item_types = value_type.items
        container.handle = handle
        return container

    def _read_array(self, words: Iterator[int], array_type: ValueType) -> Any:
        own_words = [next(words) for _ in range(2 + 2 * array_type.ndim)]
        packed = struct.pack(_format_of(array_type, is_result=True), *own_words)
        return self._memory.new_array(array_type, packed, tuple(self._arrays))


def _without_reading(new_list: NativeFunction, memory: Memory) -> Handle:
    """Call the operation that makes a plain list, and keep that list in the library's memory."""
    result = (ctypes.c_uint64 * 2)()
    if memory.function_at(new_list.signature)(b"", result):
        raise MemoryError
    operations = memory.operations(new_list.signature.result)
    return Handle((result[0], result[1]), operations, memory.release)


def _items_of(handle: Handle) -> list[Any]:
    return [handle.call("get", index) for index in range(handle.call("length"))]


def _as_word(number: Any, dtype: str) -> int | float:
    if dtype.startswith("float"):
        return float(number)
    if dtype == "bool":
        return int(bool(number))
    return int(number) & _WORD_MASK


def _format_of(value_type: ValueType, *, is_result: bool) -> str:
    """Return the `struct` format of a type's words, which has one letter for each."""
    kind = value_type.kind
    if kind == SCALAR:
        if value_type.name.startswith("float"):
            return "d"
        return "q" if is_result and value_type.name.startswith("int") else "Q"
    if kind == ARRAY:
        return "QQ" + "qq" * value_type.ndim
    if kind in (NONE, OMITTED):
        return ""
    if kind in (TUPLE, OPTIONAL):
        items = "".join(_format_of(item, is_result=is_result) for item in value_type.items)
        return items if kind == TUPLE else "Q" + items
    return "QQ"

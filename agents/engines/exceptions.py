"""Turn an exception that compiled code has raised into a Python one.

Compiled code returns an error code and the address of a record. The record points to a pickle of
the exception's class and its constant arguments. If some arguments were computed as the code ran,
it also has their values, and a function that turns those into Python objects.
"""

from __future__ import annotations

import ctypes
import io
import pickle
from collections.abc import Callable, Iterable
from typing import Any

_ToPython = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)


class _ExceptionRecord(ctypes.Structure):
    _fields_ = (
        ("pickle", ctypes.c_void_p),
        ("pickle_size", ctypes.c_int32),
        ("computed_values", ctypes.c_void_p),
        ("values_to_python", ctypes.c_void_p),
        ("computed_count", ctypes.c_int32),
    )


class _Placeholder:
    """It takes the place of numba's and llvmlite's objects, which cannot be unpickled here."""

    def __init__(self, *arguments: Any) -> None:
        pass

    def __call__(self, *arguments: Any) -> _Placeholder:
        return self


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, classes: Iterable[type]) -> None:
        super().__init__(io.BytesIO(data))
        self._classes = {cls.__name__: cls for cls in classes}

    def find_class(self, module: str, name: str) -> Any:
        if name == "_make_skeleton_class":  # A class of a notebook is pickled whole.
            return lambda metaclass, class_name, *_: self._classes.get(class_name, Exception)
        if module.partition(".")[0] in ("numba", "llvmlite", "cloudpickle"):
            return _Placeholder
        return self._classes.get(name) or super().find_class(module, name)


def exception_at(address: int, classes: Iterable[type], free: Callable[[int], None]) -> Any:
    """Return the exception whose record is at `address`.

    Args:
        address: What the compiled code returned.
        classes: The classes that the code names, among which may be the user's own exceptions.
        free: The library's function for freeing memory.
    """
    record = _ExceptionRecord.from_address(address)
    data = ctypes.string_at(record.pickle, record.pickle_size)
    cls, arguments, _location = _Unpickler(data, classes).load()
    if record.computed_count > 0:
        # This also frees the values.
        computed = iter(_ToPython(record.values_to_python)(record.computed_values))
        arguments = [next(computed) if type(item) is _Placeholder else item for item in arguments]
        free(address)
    return cls(*(arguments or ()))

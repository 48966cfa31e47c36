"""Load a compiled library through ctypes, as a copy with global variables of its own.

The system loads a file only once in a process, so two agents would share an engine's tables, and
one game would inherit the last one's. On Kaggle neither happens. So each `NativeLibrary` is loaded
from a new temporary file, and first unloads those that nothing refers to any more.

A library also notes the first calls of each function. A snapshot of an agent cannot hold the
library's memory, so it repeats the calls that set that memory up.
"""

from __future__ import annotations

import _ctypes
import ctypes
import gc
import os
import re
import sys
import tempfile
import weakref
from contextlib import suppress
from typing import Any, NamedTuple

from connectx.agents.native.sources import EngineSource
from connectx.agents.rules.errors import InputError

MOST_CALLS_NOTED = 100  # For each function.
_COPIES_BEFORE_COLLECTING = 4
# A library that can start a thread names one of these functions of the system's.
_STARTS_THREADS = re.compile(rb"pthread_create|thrd_create|_M_start_thread|GOMP_|__kmpc_")
_THREAD_LIST = "/proc/self/task"
_PLAIN_TYPES = (int, float, bool, bytes, str, type(None))

_copies: weakref.WeakSet[NativeLibrary] = weakref.WeakSet()
# The handle of each copy that is no longer used. For one that can start threads, also the threads
# that ran before it was loaded.
_unused: list[tuple[int, set[str] | None]] = []


class NotedCall(NamedTuple):
    """One call of a library's function."""

    function: str
    arguments: tuple[Any, ...] | None  # None unless they are all plain values.
    caller: str  # The name of the Python function that made it, or "<module>".


class NativeFunction(_ctypes.CFuncPtr):
    """A function of a `NativeLibrary`. It keeps the library loaded."""

    _flags_ = _ctypes.FUNCFLAG_CDECL
    _restype_ = ctypes.c_int
    __name__: str
    library: NativeLibrary
    call_count = 0

    def __call__(self, *arguments: Any) -> Any:
        """Call the function, as ctypes does."""
        result = super().__call__(*arguments)
        self.call_count += 1
        if self.call_count <= MOST_CALLS_NOTED:
            are_plain = all(type(argument) in _PLAIN_TYPES for argument in arguments)
            caller = sys._getframe(1).f_code.co_name
            call = NotedCall(self.__name__, arguments if are_plain else None, caller)
            self.library._calls.append(call)
        return result


class NativeLibrary(ctypes.CDLL):
    """A `ctypes` library. Its own attributes start with `_`, to leave all names to the user."""

    def __init__(self, source: EngineSource, content: bytes) -> None:
        self._source = source
        self._functions: dict[str, NativeFunction] = {}
        self._calls: list[NotedCall] = []
        if len(_copies) >= _COPIES_BEFORE_COLLECTING:
            gc.collect()  # Python does not see how much memory the copies of past games hold.
        _unload_unused()
        threads_before = _threads() if _STARTS_THREADS.search(content) else None
        descriptor, path = tempfile.mkstemp(prefix="engine-", suffix=".so")
        try:
            with open(descriptor, "wb") as file:
                file.write(content)
            super().__init__(path)
        except OSError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise InputError(f"{source.units[0]} cannot be loaded: {cause}") from None
        finally:
            with suppress(OSError):  # Windows does not remove a file that is loaded.
                os.remove(path)
        _copies.add(self)
        # It cannot be unloaded at once, since a user's `__del__` may yet call it.
        weakref.finalize(self, _unused.append, (self._handle, threads_before))

    def __getitem__(self, name: str) -> Any:
        if name not in self._functions:
            try:
                function = NativeFunction((name, self))
            except AttributeError:
                hint = ': in C++, declare it extern "C"' if self._source.has_cpp else ""
                engine = self._source.units[0]
                raise AttributeError(f"{engine} has no function `{name}`{hint}") from None
            function.__name__ = name
            function.library = self
            self._functions[name] = function
        return self._functions[name]

    def __repr__(self) -> str:
        return f"<library of {', '.join(self._source.units)}>"


def _threads() -> set[str]:
    """Return the ids of this process's threads. Only Linux lists them."""
    return set(os.listdir(_THREAD_LIST)) if os.path.isdir(_THREAD_LIST) else set()


def _unload_unused() -> None:
    """Unload the copies that are no longer used, but none whose code a thread might still run."""
    if not os.path.isdir(_THREAD_LIST):
        return
    while _unused:
        handle, threads_before = _unused.pop()
        if threads_before is None or _threads() <= threads_before:
            _ctypes.dlclose(handle)

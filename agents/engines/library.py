"""Load the shared library into which `build` has compiled a user's `@njit` functions."""

from __future__ import annotations

import ctypes
import os
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from connectx.agents.engines.c_records import array_result
from connectx.agents.engines.containers import Operations
from connectx.agents.engines.manifest import LIBRARY_FILE, MANIFEST_FILE, Manifest, Signature
from connectx.agents.engines.native_function import NativeFunction
from connectx.agents.engines.value_types import ValueType
from connectx.agents.kernels.cpu_features import RUNNERS_TARGET, runnable_targets
from connectx.agents.rules.errors import notify_once

# Each takes the words of its arguments, and room for those of its result. It returns 0 or 1.
_HoldingGil = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_void_p)
_ReleasingGil = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_void_p)
_TakingAddress = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)
_TakingObject = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)
_NewArray = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_char_p, ctypes.c_char_p, ctypes.py_object)

PLAIN_PYTHON = "plain Python, which is much slower, and where integers overflow in another way"

# The target of the machine code, once some has been called. `check` reads this.
targets_used: set[str] = set()


class EngineLibrary:
    """A loaded library, and its manifest."""

    def __init__(self, binary: bytes, manifest: Manifest) -> None:
        self.manifest = manifest
        self._library = _load_binary(binary)
        self.make_direct_call = _TakingObject(("connectx_direct_call", self._library))
        use_numpy = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("connectx_use_numpy", self._library))
        use_numpy(import_module("numpy._core.multiarray")._ARRAY_API)
        self._new_array = _NewArray(("connectx_new_array", self._library))
        self._release = _TakingAddress(("connectx_release", self._library))
        self._free = _TakingAddress(("connectx_free", self._library))
        self._operations: dict[ValueType, Operations] = {}

    def function_at(self, signature: Signature) -> Callable[[bytes, Any], int]:
        """Return the C function of a signature."""
        prototype = _ReleasingGil if signature.releases_gil else _HoldingGil
        return prototype((signature.symbol, self._library))

    def pointer_at(self, symbol: str) -> ctypes.c_void_p:
        """Return one of the library's variables that holds an address."""
        return ctypes.c_void_p.in_dll(self._library, symbol)

    def operations(self, container: ValueType) -> Operations:
        """Return the compiled operations on a type of list or dict, by name."""
        if container not in self._operations:
            signatures = self.manifest.containers[container]
            self._operations[container] = {
                name: NativeFunction(signature, self) for name, signature in signatures.items()
            }
        return self._operations[container]

    def new_array(self, array_type: ValueType, words: bytes, arguments: tuple[Any, ...]) -> Any:
        """Return the array of these words. It may lie inside one of the `arguments`."""
        return self._new_array(bytes(array_result(array_type)), words, arguments)

    def release(self, owner: int) -> None:
        """Give up one reference to a block of memory, which is freed with its last."""
        self._release(owner)

    def free(self, address: int) -> None:
        """Free memory that has no owner."""
        self._free(address)


@cache
def shipped_library() -> EngineLibrary | None:
    """Return this built file's library. If it has none that can run here, give a notice."""
    try:
        binary = zlib.decompress(_read(LIBRARY_FILE))
        manifest = Manifest.from_bytes(_read(MANIFEST_FILE))
    except OSError:
        reason = "the build compiled none of them"
    else:
        reason = "their machine code is for another processor or system"
        if RUNNERS_TARGET in runnable_targets():
            try:
                return EngineLibrary(binary, manifest)
            except OSError as error:
                reason = f"their machine code cannot be loaded ({error})"
    notify_once(f"the @njit functions run as {PLAIN_PYTHON}: {reason}")
    return None


def _read(name: str) -> bytes:
    # This module's loader reads the files that are embedded in the built file.
    data: bytes = globals()["__loader__"].get_data(os.path.join(os.path.dirname(__file__), name))
    return data


def _load_binary(binary: bytes) -> ctypes.CDLL:
    """A file in memory is tried first, since the temporary folder may not allow running code."""
    with suppress(AttributeError, OSError):
        # It stays open: the system would take another library of the same path for this one.
        descriptor = os.memfd_create("engine")
        with open(descriptor, "wb", closefd=False) as memory_file:
            memory_file.write(binary)
        return ctypes.CDLL(f"/proc/self/fd/{descriptor}")
    with tempfile.NamedTemporaryFile(suffix=".so") as file:
        file.write(binary)
        file.flush()
        return ctypes.CDLL(file.name)

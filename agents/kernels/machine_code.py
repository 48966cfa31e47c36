"""Runs machine code that `connectx build` compiled from the kernels, with no numba.

The code is one compressed JSON document: {target: {variant's name: image}}. An image holds
position-independent `code`, the offset of its `entry`, and its `imports`: the offsets at which it
wants the addresses of a few C functions. At each of `pointers` lies an offset, which must become an
address. An entry takes its arguments as one array of words.
"""

from __future__ import annotations

import ctypes
import json
import mmap
import os
import struct
import zlib
from base64 import b64decode
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from connectx.agents.kernels.board_constants import word_size
from connectx.agents.kernels.cpu_features import runnable_targets
from connectx.agents.kernels.definition import Variant, signature_of

FILE_NAME = "machine_code.bin"
# Names a file to use in place of a bundle's own, which is how benchmarks measure a target.
FILE_VARIABLE = "CONNECTX_MACHINE_CODE"
_RESULTS: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double, "None": ctypes.c_int64}
# numba's convention: where the result goes, where an exception would, then the arguments.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)


class Unfit(Exception):
    """There is machine code, but it cannot serve. The message says why."""


@lru_cache
def _images(path: str) -> dict[str, dict[str, Any]]:
    try:
        data = globals()["__loader__"].get_data(path)
    except OSError:
        return {}
    return dict(json.loads(zlib.decompress(data)))  # zlib checks its own checksum.


def load(variant: Variant) -> tuple[Callable[..., Any], str] | None:
    """The kernel and its target, or None if no machine code came with this module."""
    own = os.path.join(os.path.dirname(__file__), FILE_NAME)
    try:
        images = _images(own) or _images(os.environ.get(FILE_VARIABLE, own))
        if not images:
            return None
        target = next((target for target in runnable_targets() if target in images), None)
        if target is None:
            raise Unfit("the machine code is for another processor or system")
        if variant.name not in images[target]:
            raise Unfit(f"no machine code was built for this agent on {variant.board}")
        return _Kernel(variant, images[target][variant.name]), target
    except Unfit:
        raise
    except Exception as error:
        raise Unfit(f"the machine code cannot be loaded ({error})") from None


def _c_function(name: str) -> int:
    function = getattr(ctypes.CDLL(None), name, None) or getattr(ctypes.CDLL("libm.so.6"), name)
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _address(buffer: Any) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


class _Kernel:
    """Called like the plain kernel. ctypes releases the GIL for as long as it runs."""

    def __init__(self, variant: Variant, image: dict[str, Any]) -> None:
        code = bytearray(b64decode(image["code"]))
        for name, offset in image["imports"].items():
            struct.pack_into("<Q", code, offset, _c_function(name))
        try:
            access = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
            self._memory = mmap.mmap(-1, len(code), mmap.MAP_PRIVATE, access)
        except OSError:
            raise Unfit("executable memory was refused") from None
        for offset in image["pointers"]:
            (target,) = struct.unpack_from("<Q", code, offset)
            struct.pack_into("<Q", code, offset, _address(self._memory) + target)
        self._memory.write(code)
        self._entry = _ENTRY(_address(self._memory) + image["entry"])
        *self._kinds, self._result = signature_of(variant.entry)
        self._bytes_a_board = word_size(variant.board) // 8

    def _packed(self, kinds: list[Any], values: Sequence[Any]) -> bytes:
        words = b""
        for kind, value in zip(kinds, values, strict=True):
            if kind == "Bits":
                words += value.to_bytes(self._bytes_a_board, "little")
            elif kind == "int" or kind == "float":
                words += struct.pack("<q" if kind == "int" else "<d", value)
            elif isinstance(kind, str):
                words += struct.pack("<Q", _address(value))
            else:
                words += self._packed(kind[1], value)
        return words

    def __call__(self, *arguments: Any) -> Any:
        result, exception = _RESULTS[self._result](), ctypes.c_void_p()
        words = self._packed(self._kinds, arguments)
        if self._entry(ctypes.byref(result), ctypes.byref(exception), words) > 0:
            raise RuntimeError("a kernel raised an exception")
        return None if self._result == "None" else result.value

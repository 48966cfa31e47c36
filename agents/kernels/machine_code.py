"""Run the machine code that `connectx build` compiled from the kernels. This needs no numba.

A built file carries one compressed JSON document, {target: {variant's name: image}}, where a
target is a kind of processor. An image has:

    code      The machine code and its constants, in base 64. It runs at any address.
    entry     The offset at which to call it.
    imports   For each C function that it calls, the offset at which to write its address.
    pointers  The offsets at which an offset lies, which must be turned into an address.

`load` copies an image into executable memory, and calls it through ctypes. The kernel's arguments
are passed as one array of 64-bit words.
"""

from __future__ import annotations

import ctypes
import json
import mmap
import os
import struct
import zlib
from base64 import b64decode
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypedDict

from connectx.agents.kernels.board_constants import word_size
from connectx.agents.kernels.cpu_features import runnable_targets
from connectx.agents.kernels.definition import KernelType, TupleType, signature_of
from connectx.agents.kernels.variant import Variant

FILE_NAME = "machine_code.bin"
# It names a file to use outside a built file, which is how benchmarks measure a target.
FILE_VARIABLE = "CONNECTX_MACHINE_CODE"
# numba's convention: where the result goes, where an exception would, and then the arguments.
_ENTRY_TYPE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)


class MachineCodeError(Exception):
    """There is machine code, but it cannot be used. The message says why."""


class Image(TypedDict):
    """One kernel for one target, as it stands in the JSON document."""

    code: str
    entry: int
    imports: dict[str, int]
    pointers: list[int]


class LoadedKernel(NamedTuple):
    """A function that is called like the plain kernel, and the target that it was made for."""

    function: Any
    target: str


def load(variant: Variant) -> LoadedKernel | None:
    """Return the variant's machine code, or None if none at all came with this module.

    Raises:
        MachineCodeError: If there is some, but not for this variant or processor, or it is damaged.
    """
    own_file = os.path.join(os.path.dirname(__file__), FILE_NAME)
    try:
        images = _read_images(own_file) or _read_images(os.environ.get(FILE_VARIABLE, own_file))
        if not images:
            return None
        targets = [target for target in runnable_targets() if target in images]
        if not targets:
            raise MachineCodeError("the machine code is for another processor or system")
        target = targets[0]
        if variant.name not in images[target]:
            raise MachineCodeError(f"no machine code was built for this agent on {variant.board}")
        return LoadedKernel(NativeKernel(variant, images[target][variant.name]), target)
    except MachineCodeError:
        raise
    except Exception as error:
        raise MachineCodeError(f"the machine code cannot be loaded ({error})") from None


@lru_cache
def _read_images(path: str) -> dict[str, dict[str, Image]]:
    try:
        # This module's loader reads the disk at home, and the embedded files in a built file.
        data = globals()["__loader__"].get_data(path)
    except OSError:
        return {}
    return dict(json.loads(zlib.decompress(data)))  # zlib checks its own checksum.


def _address_of_c_function(name: str) -> int:
    function = getattr(ctypes.CDLL(None), name, None) or getattr(ctypes.CDLL("libm.so.6"), name)
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _address_of_buffer(buffer: Any) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


def _map_into_memory(image: Image) -> mmap.mmap:
    """Return executable memory that holds the image, with its addresses filled in."""
    code = bytearray(b64decode(image["code"]))
    for name, offset in image["imports"].items():
        struct.pack_into("<Q", code, offset, _address_of_c_function(name))
    try:
        access = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
        memory = mmap.mmap(-1, len(code), mmap.MAP_PRIVATE, access)
    except OSError:
        raise MachineCodeError("executable memory was refused") from None
    for offset in image["pointers"]:
        (destination,) = struct.unpack_from("<Q", code, offset)
        struct.pack_into("<Q", code, offset, _address_of_buffer(memory) + destination)
    memory.write(code)
    return memory


class NativeKernel:
    """It is called like the plain kernel. ctypes releases the GIL for as long as it runs."""

    def __init__(self, variant: Variant, image: Image) -> None:
        self._memory = _map_into_memory(image)
        self._entry = _ENTRY_TYPE(_address_of_buffer(self._memory) + image["entry"])
        *self._argument_types, self._result_type = signature_of(variant.entry)
        self._bitboard_bytes = word_size(variant.board) // 8

    def __call__(self, *arguments: Any) -> Any:
        """Run the kernel."""
        result = ctypes.c_double() if self._result_type == "float" else ctypes.c_int64()
        exception = ctypes.c_void_p()
        words = self._as_words(self._argument_types, arguments)
        status = self._entry(ctypes.byref(result), ctypes.byref(exception), words)
        if status > 0:
            raise RuntimeError("a kernel raised an exception")
        return None if self._result_type == "None" else result.value

    def _as_words(self, types: list[KernelType], values: Sequence[Any]) -> bytes:
        words = b""
        for kind, value in zip(types, values, strict=True):
            if kind == "Bits":
                words += value.to_bytes(self._bitboard_bytes, "little")
            elif kind == "int":
                words += struct.pack("<q", value)
            elif kind == "float":
                words += struct.pack("<d", value)
            elif isinstance(kind, TupleType):
                words += self._as_words(kind.items, value)
            else:
                words += struct.pack("<Q", _address_of_buffer(value))
        return words

"""Lays an x86-64 ELF object out flat, so that it runs wherever it is copied to."""

from __future__ import annotations

import struct
from base64 import b64encode
from typing import Any, NamedTuple

# All that kernels may call outside themselves. Every C library has these.
IMPORTABLE = frozenset(
    {"exp", "expf", "log", "logf", "tanh", "tanhf", "memcpy", "memmove", "memset"}
)
_SYMBOLS, _RELOCATIONS, _NO_BITS, _UNWIND = 2, 4, 8, 0x70000001
_ALLOCATED = 2
_ABSOLUTE, _PC32, _PLT32 = 1, 2, 4
_GOT_RELATIVE = 9, 41, 42


class LinkError(Exception):
    """The object needs something that the loader cannot give it."""


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


class _Linker:
    def __init__(self, data: bytes) -> None:
        self._data, self.image = data, bytearray()
        (table,), (count,) = struct.unpack_from("<Q", data, 40), struct.unpack_from("<H", data, 60)
        headers = struct.iter_unpack("<IIQQQQIIQQ", data[table : table + 64 * count])
        self._sections = [_Section(*header) for header in headers]
        self._starts = {
            index: self._append(self._content(section), section.alignment)
            for index, section in enumerate(self._sections)
            if section.flags & _ALLOCATED and section.kind != _UNWIND
        }
        self.imports: dict[str, int] = {}
        self.pointers: list[int] = []
        self.symbols = self._symbols()

    def _content(self, section: _Section) -> bytes:
        if section.kind == _NO_BITS:
            return bytes(section.size)
        return self._data[section.offset : section.offset + section.size]

    def _append(self, content: bytes, alignment: int) -> int:
        self.image += bytes(-len(self.image) % max(alignment, 1)) + content
        return len(self.image) - len(content)

    def _symbols(self) -> list[tuple[str, int | None]]:
        """Each one's name, and its place in the image unless it lies outside."""
        table = next(section for section in self._sections if section.kind == _SYMBOLS)
        names, symbols = self._content(self._sections[table.link]), []
        for at, _, _, section, value, _ in struct.iter_unpack("<IBBHQQ", self._content(table)):
            place = self._starts[section] + value if section in self._starts else None
            symbols.append((names[at : names.index(0, at)].decode(), place))
        return symbols

    def _slot(self, name: str) -> int:
        """Where the loader writes the function's address. A jump through it follows."""
        if name not in IMPORTABLE:
            raise LinkError(f"a kernel calls {name}, which a bundle cannot supply")
        if name not in self.imports:
            self.imports[name] = self._append(struct.pack("<QBBi", 0, 0xFF, 0x25, -14), 16)
        return self.imports[name]

    def relocate(self) -> None:
        for section in self._sections:
            if section.kind == _RELOCATIONS and section.info in self._starts:
                for at, kind, symbol, addend in struct.iter_unpack("<QIIq", self._content(section)):
                    self._patch(self._starts[section.info] + at, kind, symbol, addend)

    def _patch(self, at: int, kind: int, symbol: int, addend: int) -> None:
        name, place = self.symbols[symbol]
        if kind == _ABSOLUTE and place is not None:
            struct.pack_into("<Q", self.image, at, place + addend)
            self.pointers.append(at)
        else:
            struct.pack_into("<i", self.image, at, self._target(kind, name, place) + addend - at)

    def _target(self, kind: int, name: str, place: int | None) -> int:
        if kind in (_PC32, _PLT32):
            return self._slot(name) + 8 if place is None else place
        if kind in _GOT_RELATIVE and place is None:
            return self._slot(name)
        raise LinkError(f"{name} needs a relocation of type {kind}")


def link(data: bytes, entry: str) -> dict[str, Any]:
    """The image that `agents.kernels.machine_code` loads."""
    linker = _Linker(data)
    linker.relocate()
    code, start = b64encode(linker.image).decode(), dict(linker.symbols)[entry]
    return {"code": code, "entry": start, "imports": linker.imports, "pointers": linker.pointers}

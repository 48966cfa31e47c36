"""Link an x86-64 ELF object file into a flat image, which runs wherever it is copied to.

An object file has sections of code and data, symbols that name places in them, and relocations:
holes that must be filled with the distance to some symbol. `link` puts the sections one after
another, and fills the holes. Two things are left to the loader, `agents.kernels.machine_code`:
the addresses of C functions, and any absolute address.
"""

from __future__ import annotations

import struct
from base64 import b64encode
from typing import NamedTuple

from connectx.agents.kernels.machine_code import Image

# All that kernels may call outside themselves. Every C library has these.
IMPORTABLE = frozenset(
    {"exp", "expf", "log", "logf", "tanh", "tanhf", "memcpy", "memmove", "memset"}
)

# The numbers below have these names in the ELF specification.
_SHT_SYMTAB = 2
_SHT_RELA = 4
_SHT_NOBITS = 8
_SHT_X86_64_UNWIND = 0x70000001
_SHF_ALLOC = 2
_R_X86_64_64 = 1
_R_X86_64_PC32 = 2
_R_X86_64_PLT32 = 4
_R_X86_64_GOTPCREL = (9, 41, 42)  # With its two relaxable forms.

_SECTION_HEADER = struct.Struct("<IIQQQQIIQQ")
_SYMBOL = struct.Struct("<IBBHQQ")
_RELOCATION = struct.Struct("<QIIq")
# Room for a C function's address, and then `jmp [rip - 14]`, which jumps to that address.
_ADDRESS_BYTES = 8
_IMPORT_STUB = bytes(_ADDRESS_BYTES) + struct.pack("<BBi", 0xFF, 0x25, -14)


class LinkError(Exception):
    """The object file needs something that the loader cannot give it."""


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int  # For a symbol table, the section that holds its names.
    info: int  # For relocations, the section that they apply to.
    alignment: int
    entry_size: int


class _Symbol(NamedTuple):
    name: str
    offset: int | None  # In the image, or None if it lies outside.


def link(object_file: bytes, entry: str) -> Image:
    """Return the image of `object_file`, whose function `entry` is the one to call.

    Raises:
        LinkError: If it calls a function that is not IMPORTABLE, or has an unknown relocation.
    """
    linker = _Linker(object_file)
    linker.relocate()
    entry_offset = dict(linker.symbols)[entry]
    assert entry_offset is not None
    return Image(
        code=b64encode(linker.image).decode(),
        entry=entry_offset,
        imports=linker.imports,
        pointers=linker.pointers,
    )


class _Linker:
    def __init__(self, object_file: bytes) -> None:
        self.image = bytearray()
        self.imports: dict[str, int] = {}
        self.pointers: list[int] = []
        self._object_file = object_file
        self._sections = _read_sections(object_file)
        # Where in the image each section starts, by its number.
        self._starts: dict[int, int] = {}
        for number, section in enumerate(self._sections):
            if section.flags & _SHF_ALLOC and section.kind != _SHT_X86_64_UNWIND:
                self._starts[number] = self._append(self._content(section), section.alignment)
        self.symbols = self._read_symbols()

    def relocate(self) -> None:
        for section in self._sections:
            if section.kind != _SHT_RELA or section.info not in self._starts:
                continue
            for offset, kind, symbol, addend in _RELOCATION.iter_unpack(self._content(section)):
                hole = self._starts[section.info] + offset
                self._fill(hole, kind, self.symbols[symbol], addend)

    def _fill(self, hole: int, kind: int, symbol: _Symbol, addend: int) -> None:
        if kind == _R_X86_64_64 and symbol.offset is not None:
            struct.pack_into("<Q", self.image, hole, symbol.offset + addend)
            self.pointers.append(hole)
        else:
            distance = self._destination(kind, symbol) + addend - hole
            struct.pack_into("<i", self.image, hole, distance)

    def _destination(self, kind: int, symbol: _Symbol) -> int:
        if kind in (_R_X86_64_PC32, _R_X86_64_PLT32):
            if symbol.offset is None:
                return self._import_stub(symbol.name) + _ADDRESS_BYTES
            return symbol.offset
        if kind in _R_X86_64_GOTPCREL and symbol.offset is None:
            return self._import_stub(symbol.name)
        raise LinkError(f"{symbol.name} needs a relocation of type {kind}")

    def _import_stub(self, name: str) -> int:
        if name not in IMPORTABLE:
            raise LinkError(f"a kernel calls {name}, which a bundle cannot supply")
        if name not in self.imports:
            self.imports[name] = self._append(_IMPORT_STUB, alignment=16)
        return self.imports[name]

    def _content(self, section: _Section) -> bytes:
        if section.kind == _SHT_NOBITS:
            return bytes(section.size)
        return self._object_file[section.offset : section.offset + section.size]

    def _append(self, content: bytes, alignment: int) -> int:
        """Add `content` to the image, and return where it starts."""
        padding = -len(self.image) % max(alignment, 1)
        self.image += bytes(padding)
        start = len(self.image)
        self.image += content
        return start

    def _read_symbols(self) -> list[_Symbol]:
        table = next(section for section in self._sections if section.kind == _SHT_SYMTAB)
        names = self._content(self._sections[table.link])
        symbols = []
        for name_start, _, _, section, value, _ in _SYMBOL.iter_unpack(self._content(table)):
            name = names[name_start : names.index(0, name_start)].decode()
            offset = self._starts[section] + value if section in self._starts else None
            symbols.append(_Symbol(name, offset))
        return symbols


def _read_sections(object_file: bytes) -> list[_Section]:
    # The file's header says where the table of sections starts, and how many there are.
    (start,) = struct.unpack_from("<Q", object_file, 40)
    (count,) = struct.unpack_from("<H", object_file, 60)
    table = object_file[start : start + count * _SECTION_HEADER.size]
    return [_Section(*header) for header in _SECTION_HEADER.iter_unpack(table)]

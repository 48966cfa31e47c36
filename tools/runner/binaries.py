"""Check whether a user's compiled library can be loaded on Kaggle's runner.

`why_unloadable` reads the file as ELF, which is Linux's format for machine code. It checks the
processor, the version of Python, the versions of the C libraries, and the other libraries needed.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Collection
from pathlib import PurePosixPath

from connectx.tools.runner.specification import CXXABI, GLIBC, GLIBCXX, PYTHON

# The libraries that the runner is sure to have.
_SYSTEM_LIBRARY = re.compile(r"lib(c|m|dl|rt|pthread|util|gcc_s|stdc\+\+|gomp|z)\.so|ld-linux")
# From the ELF format.
_ELF_64_BIT = b"\x7fELF\x02"
_MACHINE_FIELD = slice(18, 20)
_X86_64 = 62
_SECTION_TABLE_OFFSET = 40
_SECTION_COUNT_OFFSET = 60
_SECTION_HEADER = struct.Struct("<IIQQQQIIQQ")
_DYNAMIC_SECTION = 6
_NEEDED_TAG = 1


def is_binary(place: str) -> bool:
    """Return whether a path is named like a compiled library."""
    return bool(re.search(r"\.(so(\.\d+)*|pyd|dll|dylib)$", place))


def _needed_libraries(data: bytes) -> list[str]:
    """Return the names of the libraries that an ELF file asks for."""
    (table_start,) = struct.unpack_from("<Q", data, _SECTION_TABLE_OFFSET)
    (count,) = struct.unpack_from("<H", data, _SECTION_COUNT_OFFSET)
    table = data[table_start : table_start + _SECTION_HEADER.size * count]
    sections = list(_SECTION_HEADER.iter_unpack(table))
    names = []
    for _, kind, _, _, start, size, string_section, *_ in sections:
        if kind != _DYNAMIC_SECTION:
            continue
        for tag, name_offset in struct.iter_unpack("<qQ", data[start : start + size]):
            if tag == _NEEDED_TAG:
                _, _, _, _, strings_start, *_ = sections[string_section]
                name = data[strings_start + name_offset :].partition(b"\0")[0]
                names.append(name.decode(errors="replace"))
    return names


def _versions_above(data: bytes, library: str, newest: tuple[int, ...]) -> list[str]:
    """Return the versions of `library` that an ELF file names, and that are above `newest`."""
    found = re.findall(rb"\0%s_(\d[\d.]*\d)(?=\0)" % library.encode(), data)
    versions = [version.decode() for version in found]
    return [version for version in versions if tuple(map(int, version.split("."))) > newest]


def why_unloadable(place: str, data: bytes, others: Collection[str]) -> str | None:
    """Return why the runner cannot load a compiled file, or None if it can.

    `place` is the file's relative path, and `others` are those of the files that travel with it.
    """
    if not data.startswith(_ELF_64_BIT) or data[_MACHINE_FIELD] != struct.pack("<H", _X86_64):
        return "it is not built for Linux on x86-64"
    major, minor = PYTHON
    if match := re.search(r"\.(?:cpython-|pypy)(\d+\w?)-", place):
        version = match[1]
        if version != f"{major}{minor}":
            return f"it is built for Python {version[0]}.{version[1:]}, not {major}.{minor}"
    for library, newest in (("GLIBC", GLIBC), ("GLIBCXX", GLIBCXX), ("CXXABI", CXXABI)):
        if newer := _versions_above(data, library, newest):
            return f"it needs {library} {max(newer)}, which is newer than the runner's"
    if b"\0GLIBC_ABI_DT_RELR\0" in data:  # Newer linkers pack relocations in this way.
        return "it needs GLIBC 2.36, which is newer than the runner's"
    try:
        needed = _needed_libraries(data)
    except (struct.error, IndexError):
        return "it is damaged"
    shipped = {PurePosixPath(other).name for other in others}
    for name in needed:
        if not _SYSTEM_LIBRARY.match(name) and name not in shipped:
            return f"it needs {name}, which the runner may not have"
    return None

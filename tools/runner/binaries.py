"""Whether a user's compiled file can be loaded on the runner."""

from __future__ import annotations

import re
import struct
from collections.abc import Collection
from pathlib import PurePosixPath

from connectx.tools.runner.specification import GLIBC, GLIBCXX, PYTHON

_SYSTEM = re.compile(r"lib(c|m|dl|rt|pthread|util|gcc_s|stdc\+\+|gomp|z)\.so|ld-linux")
_X86_64, _DYNAMIC, _NEEDED = 62, 6, 1


def is_binary(place: str) -> bool:
    return bool(re.search(r"\.(so(\.\d+)*|pyd|dll|dylib)$", place))


def _needed(data: bytes) -> list[str]:
    """The libraries that an ELF file asks for."""
    (table,), (count,) = struct.unpack_from("<Q", data, 40), struct.unpack_from("<H", data, 60)
    sections = list(struct.iter_unpack("<IIQQQQIIQQ", data[table : table + 64 * count]))
    return [
        data[sections[link][4] + at :].partition(b"\0")[0].decode(errors="replace")
        for _, kind, _, _, start, size, link, *_ in sections
        if kind == _DYNAMIC
        for tag, at in struct.iter_unpack("<qQ", data[start : start + size])
        if tag == _NEEDED
    ]


def unfit(place: str, data: bytes, others: Collection[str]) -> str | None:
    """Why it cannot, if so. `others` are the places of the files that travel with it."""
    python = f"{PYTHON[0]}{PYTHON[1]}"
    if data[:5] != b"\x7fELF\x02" or data[18:20] != struct.pack("<H", _X86_64):
        return "it is not built for Linux on x86-64"
    if (tag := re.search(r"\.(?:cpython-|pypy)(\d+\w?)-", place)) and tag[1] != python:
        return f"it is built for Python {tag[1][0]}.{tag[1][1:]}, not {PYTHON[0]}.{PYTHON[1]}"
    for name, most in (("GLIBC", GLIBC), ("GLIBCXX", GLIBCXX)):
        versions = re.findall(rb"\0%s_(\d[\d.]*\d)(?=\0)" % name.encode(), data)
        if newer := [v.decode() for v in versions if tuple(map(int, v.split(b"."))) > most]:
            return f"it needs {name} {max(newer)}, which is newer than the runner's"
    try:
        beside = {PurePosixPath(other).name for other in others}
        lacking = [n for n in _needed(data) if not _SYSTEM.match(n) and n not in beside]
    except (struct.error, IndexError):
        return "it is damaged"
    return f"it needs {lacking[0]}, which the runner may not have" if lacking else None

"""Gather all that decides a library: its sources, the local headers that they include, and flags.

`read_sources` follows the `#include` lines, and gives an `EngineSource`, which holds the content of
every file. It is that content which is compiled, so a library can never differ from its digest.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from connectx.agents.native.compilers import SOURCE_SUFFIXES, has_cpp
from connectx.agents.rules.errors import InputError

_INCLUDE = re.compile(rb"""#[ \t]*(?:include|embed)[ \t]*([<"])([^">\n\0]+)""")
_SYSTEM_HEADERS = ("/usr/include", "/usr/local/include", "/opt/homebrew")


@dataclass(frozen=True)
class EngineSource:
    """The input of one library. Paths are relative to the deepest folder that has all its files."""

    units: tuple[str, ...]  # The files that are compiled.
    files: dict[str, bytes]  # Those, and their local headers.
    flags: tuple[str, ...] = ()

    @property
    def digest(self) -> str:
        """A hash of all this, which is the same wherever the files lie."""
        digest = hashlib.sha256(repr((self.units, self.flags)).encode())
        for place, content in sorted(self.files.items()):
            digest.update(f"{place!a} {len(content)}\n".encode() + content)
        return digest.hexdigest()[:32]

    @property
    def has_cpp(self) -> bool:
        """Whether it needs a compiler of C++."""
        return has_cpp(map(Path, self.units))

    def write_into(self, folder: Path) -> None:
        """Write the files below `folder`."""
        for place, content in self.files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)


def read_sources(
    names: Sequence[Path], flags: Sequence[str], folder: Path
) -> tuple[EngineSource, list[Path]]:
    """Return the source of a library, and the files that it was read from.

    Relative paths, those of `-I` too, start from `folder`. Raises InputError for a wrong file.
    """
    for name in names:
        if name.suffix not in SOURCE_SUFFIXES:
            raise InputError(f"{name} is not a C or C++ source ({', '.join(SOURCE_SUFFIXES)})")
    units = list(dict.fromkeys(_absolute(folder, name) for name in names))
    header_folders, other_flags = _split_flags(flags, folder)
    contents: dict[Path, bytes] = {}
    pending = list(units)
    while pending:
        path = pending.pop()
        if path not in contents:
            contents[path] = _read(path)
            pending += _local_headers(path, contents[path], header_folders)
    # A folder that gave no header does not travel, so it must not count.
    used_folders = [
        each for each in header_folders if any(path.is_relative_to(each) for path in contents)
    ]
    root = os.path.commonpath([*(path.parent for path in contents), *used_folders])

    def place(path: Path) -> str:
        return path.relative_to(root).as_posix()

    source = EngineSource(
        units=tuple(map(place, units)),
        files={place(path): contents[path] for path in sorted(contents)},
        flags=(*(f"-I{place(each)}" for each in used_folders), *other_flags),
    )
    return source, sorted(contents)


def _absolute(folder: Path, name: str | Path) -> Path:
    return Path(os.path.abspath(folder / name))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None


def _split_flags(flags: Sequence[str], folder: Path) -> tuple[list[Path], list[str]]:
    """Return the user's own folders that `-I` names, and all the other flags."""
    header_folders = []
    others = []
    remaining = iter(flags)
    for flag in remaining:
        if flag in ("-I", "-D", "-U"):
            flag += next(remaining, "")
        if flag.startswith("-I") and not flag[2:].startswith(_SYSTEM_HEADERS):
            header_folders.append(_absolute(folder, flag[2:]))
        else:
            others.append(flag)
    return header_folders, others


def _local_headers(path: Path, content: bytes, header_folders: list[Path]) -> Iterator[Path]:
    """Yield the files that a source includes, where the compiler would find them.

    One that is not found is taken for the system's.
    """
    for bracket, name in _INCLUDE.findall(content):
        folders = [path.parent, *header_folders] if bracket == b'"' else header_folders
        for folder in folders:
            header = _absolute(folder, name.decode(errors="replace"))
            if os.path.isfile(header):
                yield header
                break

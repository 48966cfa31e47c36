"""Load C or C++ source as a ctypes library, at home or inside a built file.

At home, `load_native` compiles the source, or finds it in the cache. A built file carries a library
that was made for Kaggle's runner, under the digest of its source, and that is loaded instead.
"""

from __future__ import annotations

import ctypes
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from connectx.agents.kernels.cpu_features import RUNNERS_TARGET, runnable_targets
from connectx.agents.native.cache import library_for_host
from connectx.agents.native.library import NativeLibrary
from connectx.agents.native.sources import EngineSource, read_sources
from connectx.agents.rules.errors import InputError

CARRIED_FOLDER = "connectx/agents/native/libraries"  # Its place in a built file.

# What this process has asked for, by digest, and the files that it read. `build` looks here.
requested: dict[str, EngineSource] = {}
files_read: set[Path] = set()


def load_native(*sources: str | os.PathLike[str], flags: str | Sequence[str] = ()) -> ctypes.CDLL:
    """Compile C or C++ source, and return it as a `ctypes` library. A built file carries it.

    It is compiled again only if a source, a local header, a flag or the compiler has changed. Each
    call gives a new copy, with fresh global variables.

    Args:
        *sources: Files that end in .c, .cpp, .cc or .cxx. A relative path starts from the folder of
            the calling file if the first source is there, and else from the working folder.
        flags: More flags for the compiler, such as "-DDEPTH=8 -Iinclude".

    Raises:
        InputError: If a file is missing, there is no compiler, or the source does not compile. The
            message then has the compiler's own lines.
    """
    if not sources or not all(isinstance(source, str | os.PathLike) for source in sources):
        raise InputError('load_native takes the paths of sources, as in load_native("engine.cpp")')
    names = [Path(source).expanduser() for source in sources]
    folder = Path.cwd()
    calling_file = sys._getframe(1).f_globals.get("__file__")
    if calling_file and os.path.isfile(Path(calling_file).parent / names[0]):
        folder = Path(calling_file).parent
    flags = shlex.split(flags) if isinstance(flags, str) else [str(flag) for flag in flags]
    source, paths = read_sources(names, flags, folder)
    files_read.update(paths)
    return load_source(source)


def load_source(source: EngineSource) -> NativeLibrary:
    """Return a new copy of the library of `source`."""
    requested[source.digest] = source
    is_in_a_built_file = not __name__.startswith("connectx.")  # There, our modules have a prefix.
    if is_in_a_built_file and can_run_carried_libraries():
        return NativeLibrary(source, _carried_library(source))
    return NativeLibrary(source, library_for_host(source))


def restore_library(
    source: EngineSource,
    prototypes: dict[str, dict[str, Any]],
    calls: list[tuple[str, tuple[Any, ...]]],
) -> NativeLibrary:
    """Return the library in a snapshot.

    Args:
        source: What it was compiled from.
        prototypes: For each function, its attributes, such as `argtypes` and `restype`.
        calls: The functions that were called to set it up, with their arguments.
    """
    library = load_source(source)
    for name, attributes in prototypes.items():
        for attribute, value in attributes.items():
            setattr(library[name], attribute, value)
    for name, arguments in calls:
        library[name](*arguments)
    return library


def can_run_carried_libraries() -> bool:
    """Return whether this machine is enough like Kaggle's runner."""
    return sys.platform == "linux" and RUNNERS_TARGET in runnable_targets()


def carried_place(source: EngineSource) -> str:
    """Return the path of a source's library inside a built file."""
    return f"{CARRIED_FOLDER}/{source.digest}.so"


def _carried_library(source: EngineSource) -> bytes:
    built_file: Any = __spec__.loader
    try:
        return bytes(built_file.get_data(carried_place(source)))
    except OSError:
        raise InputError(
            f"this file was built without {source.units[0]}, or with other flags: "
            "call load_native at the top level of the agent, and build again"
        ) from None

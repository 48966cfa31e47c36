"""Get the library of a source for this machine, from the cache on disk or else by compiling it.

A cached file's name is a hash of the source, its headers, the flags and the compiler. The file
starts with a hash of the library in it, so that a damaged one is compiled again, and never loaded.
"""

from __future__ import annotations

import hashlib
import os
import platform
import tempfile
from contextlib import suppress
from pathlib import Path

from connectx.agents.kernels.cpu_features import RUNNERS_TARGET, runnable_targets
from connectx.agents.native.compilers import (
    COMMON_FLAGS,
    HOW_TO_GET_ZIG,
    ZIG_FLAGS_FOR_RUNNER,
    Compiler,
    host_compiler,
    zig_compiler,
)
from connectx.agents.native.sources import EngineSource
from connectx.agents.rules.errors import InputError

_MOST_CACHED_FILES = 200
_HASH_BYTES = 32


def library_for_host(source: EngineSource) -> bytes:
    """Return the content of a library for this machine. Raises InputError if none can be made."""
    compiler = host_compiler(needs_cpp=source.has_cpp) or zig_compiler()
    if compiler is None:
        raise InputError(f"there is no compiler here for {source.units[0]}: {HOW_TO_GET_ZIG}")
    flags = [*_processor_flags(compiler), *source.flags]
    # Machines may share a home folder, and so a cache.
    system = (platform.machine(), platform.libc_ver())
    key = repr((source.digest, COMMON_FLAGS, flags, compiler, system))
    file = _cache_folder() / hashlib.sha256(key.encode()).hexdigest()[:32]
    library = _read_cache(file)
    if library is None:
        with tempfile.TemporaryDirectory(prefix="connectx-") as folder:
            source.write_into(Path(folder))
            library = compiler.make_library(list(map(Path, source.units)), flags, Path(folder))
        _write_cache(file, library)
    return library


def _processor_flags(compiler: Compiler) -> list[str]:
    """Choose the runner's instructions where they can run, so that speed here is a fair guide."""
    if RUNNERS_TARGET not in runnable_targets():
        return []
    if compiler.is_zig and platform.libc_ver()[0] == "glibc":
        return list(ZIG_FLAGS_FOR_RUNNER)  # So it compiles its C++ runtime only once, for both.
    return ["-mcpu=x86_64_v3"] if compiler.is_zig else [f"-march={RUNNERS_TARGET}"]


def _cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache"), "connectx", "native")


def _read_cache(file: Path) -> bytes | None:
    try:
        content = file.read_bytes()
    except OSError:
        return None
    library = content[_HASH_BYTES:]
    return library if hashlib.sha256(library).digest() == content[:_HASH_BYTES] else None


def _write_cache(file: Path, library: bytes) -> None:
    with suppress(OSError):  # A cache that cannot be written only costs time.
        file.parent.mkdir(parents=True, exist_ok=True)
        descriptor, unfinished = tempfile.mkstemp(dir=file.parent)
        with open(descriptor, "wb") as output:
            output.write(hashlib.sha256(library).digest() + library)
        os.replace(unfinished, file)
        oldest_first = sorted(file.parent.iterdir(), key=os.path.getmtime)
        for stale in oldest_first[:-_MOST_CACHED_FILES]:
            stale.unlink()

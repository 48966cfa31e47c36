"""Compile C and C++ into a shared library that Kaggle's runner can load.

The host's compiler is tried first, since it is quick. It links against the host's C library, which
may be newer than the runner's, so its result is checked. Where that fails, or the host is another
kind of machine, ziglang compiles for the runner's own system.
"""

from __future__ import annotations

import platform
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from connectx.agents.kernels.cpu_features import RUNNERS_TARGET
from connectx.agents.native.compilers import (
    HOW_TO_GET_ZIG,
    SOURCE_SUFFIXES,
    ZIG_FLAGS_FOR_RUNNER,
    Compiler,
    LinkError,
    has_cpp,
    host_compiler,
    zig_compiler,
)
from connectx.agents.rules.errors import InputError
from connectx.tools.compiler.code_cache import CompilerError
from connectx.tools.runner.binaries import why_unloadable

_HOST_FLAGS = (f"-march={RUNNERS_TARGET}", "-s", "-Wl,--gc-sections")
# The last keeps this copy of the C++ runtime apart from any other in the process.
_STATIC_RUNTIME = ("-static-libstdc++", "-static-libgcc", "-Wl,--exclude-libs,ALL")
_PROCESSOR_FLAGS = ("-march=", "-mcpu=", "-mtune=")


def library_for_runner(
    sources: Sequence[Path], flags: Sequence[str] = (), *, folder: Path | None = None
) -> bytes:
    """Return one stripped shared library for the runner. The same inputs give the same bytes.

    It may leave symbols undefined, such as those of Python's C API.

    Args:
        sources: Files of C or C++, and object files for x86-64 Linux.
        flags: More flags for the compiler. Any that chooses a processor is left out.
        folder: Where relative paths start, if not from the working folder.

    Raises:
        CompilerError: If no compiler here can make a library for the runner.
        InputError: If the source does not compile, with the compiler's own lines.
    """
    for source in sources:
        if source.suffix not in (*SOURCE_SUFFIXES, ".o"):
            raise InputError(f"{source} is not C, C++ or an object file")
    for flag in flags:
        if flag.startswith("-mavx512"):
            raise InputError(f"Kaggle's runner has no AVX-512: leave out {flag}")
    portable_flags = [flag for flag in flags if not flag.startswith(_PROCESSOR_FLAGS)]
    # In `__FILE__` and `assert`, a source goes by its name, wherever it lies.
    parents = sorted({source.parent for source in sources if source.is_absolute()})
    portable_flags += [f"-ffile-prefix-map={parent}=." for parent in parents]
    link_error = None
    reason = None
    for compiler, target_flags in _ways_to_compile(has_cpp(sources)):
        try:
            library = compiler.make_library(sources, [*portable_flags, *target_flags], folder)
        except LinkError as error:  # This compiler may only lack a static runtime.
            link_error = link_error or error
            continue
        reason = why_unloadable("library.so", library, ())
        if reason is None:
            return library
    if link_error and not reason:
        raise link_error
    cause = f"what is compiled here would not load there, as {reason}" if reason else "no compiler"
    raise CompilerError(f"no library can be made for Kaggle's runner ({cause}): {HOW_TO_GET_ZIG}")


def _ways_to_compile(needs_cpp: bool) -> Iterator[tuple[Compiler, tuple[str, ...]]]:
    """Yield each compiler that may serve, with its flags, the best first."""
    is_like_the_runner = sys.platform == "linux" and platform.machine() == "x86_64"
    host = host_compiler(needs_cpp=needs_cpp) if is_like_the_runner else None
    if host:
        yield host, (*_HOST_FLAGS, *_STATIC_RUNTIME) if needs_cpp else _HOST_FLAGS
    if zig := zig_compiler():
        yield zig, ZIG_FLAGS_FOR_RUNNER
    if host and needs_cpp:
        # The host's static runtime may need a newer glibc, as `std::random_device` does with 2.36.
        # The runner's own C++ runtime can then serve, if the code needs no later one.
        yield host, _HOST_FLAGS

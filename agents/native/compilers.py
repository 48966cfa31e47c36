"""Find a C and C++ compiler, and have it make a shared library.

There are two to choose from: the host's own, and the one in the `ziglang` package, which can
compile for any system. `Compiler.make_library` compiles each source by itself, and then links them.
"""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from connectx.agents.rules.errors import InputError, printable

CPP_SUFFIXES = (".cpp", ".cc", ".cxx")
SOURCE_SUFFIXES = (".c", *CPP_SUFFIXES)
HOW_TO_GET_ZIG = "install the extra `native` (pip install ziglang)"
# With the last two, arithmetic gives the same results through any compiler, on any processor.
COMMON_FLAGS = ("-O3", "-fPIC", "-pthread", "-fsigned-char", "-ffp-contract=off")
# An older glibc than the runner's leaves a margin. Zig always links its C++ runtime statically.
ZIG_FLAGS_FOR_RUNNER = ("--target=x86_64-linux-gnu.2.31", "-mcpu=x86_64_v3", "-s")
_CPP_STANDARD = "-std=gnu++20"
_LINKER_FLAGS = ("-l", "-L", "-Wl,", "-static-lib")
_MOST_LINES_SHOWN = 40


class CompileError(InputError):
    """The source does not compile. The compiler's own lines follow the first of the message."""


class LinkError(CompileError):
    """The source compiles, but its parts cannot be joined into a library."""


@dataclass(frozen=True)
class Compiler:
    """The commands that compile C and C++, and what they say of their version."""

    c: tuple[str, ...]
    cpp: tuple[str, ...]
    version: str
    is_zig: bool = False

    def make_library(
        self, sources: Sequence[Path], flags: Sequence[str], folder: Path | None = None
    ) -> bytes:
        """Return the shared library of some sources and object files. May raise CompileError.

        Relative paths start from `folder`, or else from the working folder.
        """
        with tempfile.TemporaryDirectory(prefix="connectx-") as scratch:
            objects = []
            for index, source in enumerate(sources):
                if source.suffix == ".o":
                    objects.append(_argument(source))
                    continue
                objects.append(os.path.join(scratch, f"{index}.o"))
                command = [*self._compile_command(source, flags), "-o", objects[-1]]
                if lines := _errors_of(command, folder):
                    raise CompileError(f"{source.name} does not compile:\n{lines}")
            library = Path(scratch, "library.so")
            linker = self.cpp if has_cpp(sources) else self.c
            command = [*linker, *objects, *self._link_flags(flags), "-o", str(library)]
            if lines := _errors_of(command, folder):
                lines = lines.replace(os.path.join(scratch, ""), "")
                raise LinkError(f"{sources[0].name} cannot be linked:\n{lines}")
            return library.read_bytes()

    def _compile_command(self, source: Path, flags: Sequence[str]) -> list[str]:
        is_cpp = has_cpp([source])
        command = [*self.cpp, _CPP_STANDARD] if is_cpp else [*self.c]
        command += COMMON_FLAGS
        if self.is_zig:
            command.append("-UNDEBUG")  # Unlike the others, it turns `assert` off by itself.
        elif is_cpp and "Free Software Foundation" in self.version:
            command.append("-fno-gnu-unique")  # Or two copies would share some static variables.
        for flag in flags:
            is_for_the_other_language = flag.startswith("-std=") and ("++" in flag) != is_cpp
            if not is_for_the_other_language and not flag.startswith(_LINKER_FLAGS):
                command.append(flag)
        return [*command, "-c", _argument(source)]

    def _link_flags(self, flags: Sequence[str]) -> list[str]:
        own = ["-shared", *COMMON_FLAGS]
        if sys.platform == "linux" or any("linux" in flag for flag in flags):
            # A function of the user's must not give way to one of libc's that has the same name.
            own.append("-Wl,-Bsymbolic")
        return [*own, *(flag for flag in flags if not flag.startswith("-std=")), "-lm"]


def has_cpp(sources: Iterable[Path]) -> bool:
    """Return whether any of these files is C++."""
    return any(source.suffix in CPP_SUFFIXES for source in sources)


def host_compiler(*, needs_cpp: bool) -> Compiler | None:
    """Return this machine's own compiler, if it has one. The variables CC and CXX can name it."""
    c = _find_command("CC", ("cc", "gcc", "clang"))
    cpp = _find_command("CXX", ("c++", "g++", "clang++")) if needs_cpp else c
    if not c or not cpp:
        return None
    versions = [_version_of(command) for command in (c, cpp)]
    return Compiler(c, cpp, "".join(versions)) if all(versions) else None


def zig_compiler() -> Compiler | None:
    """Return the compiler of the `ziglang` package, if that is installed."""
    spec = find_spec("ziglang")
    if spec is None or spec.origin is None:
        return None
    zig = os.path.join(os.path.dirname(spec.origin), "zig")
    version = _version_of((zig, "cc"))
    return Compiler((zig, "cc"), (zig, "c++"), version, is_zig=True) if version else None


def _find_command(variable: str, names: Iterable[str]) -> tuple[str, ...]:
    if chosen := os.environ.get(variable):
        return tuple(shlex.split(chosen, posix=os.name == "posix"))
    return next(((path,) for path in map(shutil.which, names) if path), ())


@cache
def _version_of(command: tuple[str, ...]) -> str:
    """Return what a compiler says of its version, or "" if it does not run."""
    try:
        result = _run([*command, "--version"], None)
    except OSError:
        return ""
    return "" if result.returncode else result.stdout


def _argument(path: Path) -> str:
    """Return a path in a form that the compiler cannot take for an option."""
    text = str(path)
    return os.path.join(os.curdir, text) if text.startswith(("-", "@")) else text


def _run(command: Sequence[str], folder: Path | None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def _errors_of(command: Sequence[str], folder: Path | None) -> str:
    """Run the compiler. Return its first lines if it fails, and "" if it succeeds."""
    result = _run(command, folder)
    if result.returncode == 0:
        return ""
    lines = result.stdout.splitlines() or [f"the compiler ended with status {result.returncode}"]
    if len(lines) > _MOST_LINES_SHOWN:
        lines[_MOST_LINES_SHOWN:] = [f"(and {len(lines) - _MOST_LINES_SHOWN} more lines)"]
    return printable("\n".join(lines))

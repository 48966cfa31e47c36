"""Make sure that the C and C++ of an agent compile, and that none of it is left behind.

A trial shows which sources the agent gives to `load_native`. It runs in a child process, under a
time limit, so what is slow or must be shown in full is done here instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from connectx.agents.native.cache import library_for_host
from connectx.agents.native.compilers import (
    CPP_SUFFIXES,
    SOURCE_SUFFIXES,
    host_compiler,
    zig_compiler,
)
from connectx.agents.native.sources import EngineSource
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.kernel_discovery import mentions
from connectx.tools.loading.project import Project

_EMPTY_CPP = EngineSource(("empty.cpp",), {"empty.cpp": b""})


@dataclass(frozen=True)
class NativeUse:
    """What a program has given to `load_native`, and the files that this was read from."""

    sources: tuple[EngineSource, ...] = ()
    files: tuple[Path, ...] = ()


def prepare_compiler(project: Project) -> None:
    """Have ziglang compile its C++ runtime if it is needed, which takes minutes the first time."""
    names_cpp = any(text.endswith(CPP_SUFFIXES) for text in project.strings)
    if not names_cpp or not mentions(project.trees, "load_native"):
        return
    if host_compiler(needs_cpp=True) is None and zig_compiler():
        library_for_host(_EMPTY_CPP)


def require_compilable(use: NativeUse) -> None:
    """Raise InputError, with the compiler's own lines, if a source does not compile."""
    for source in use.sources:
        library_for_host(source)


def require_all_loaded(project: Project, working_folder: Path, use: NativeUse) -> None:
    """Raise InputError if the code names a source that it did not load in its trial.

    It might load that in a rare position, and the built file would have no library for it.
    """
    if not mentions(project.trees, "load_native"):
        return
    names_loaded = {Path(place).name for source in use.sources for place in source.files}
    named = project.files_named(working_folder)
    for module in project.modules.values():
        named |= project.files_named(module.path.parent)
    for file in sorted(named):
        if file.suffix in SOURCE_SUFFIXES and file.name not in names_loaded:
            raise InputError(
                f"the agent names {file.name}, but did not load it in its trial games: "
                "call load_native at the top level, so that the library can be built in"
            )

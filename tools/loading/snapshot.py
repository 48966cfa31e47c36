"""Turns a live function, with the values that it holds now, into a project like any other."""

from __future__ import annotations

import ast
from base64 import encodebytes
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from connectx.agents.restore_function import parse_function
from connectx.tools.loading.networks import NetworkReducer
from connectx.tools.loading.project import Module, Project
from connectx.tools.loading.serialize_function import Frozen, freeze

MODULE = "snapshot_of_the_agent"
FUNCTION = "agent"
EXPORT_SECONDS = 600.0  # The longest that a snapshot may take, with the networks in it.
_LINES_JOINED = 50  # Long lines keep the data to a few screens of an editor.


def take_snapshot(function: Callable[..., Any]) -> Frozen:
    """Raises InputError if something that the function uses cannot travel."""
    networks = NetworkReducer()
    frozen = freeze(function, networks, Path.cwd())
    networks.require_exported_interface(frozen.attributes)
    return frozen


def quoted(source: str) -> str:
    """A literal that reads as the source does."""
    escaped = source.replace("\\", "\\\\").replace("'''", "\\'\\'\\'")
    return f"'''\\\n{escaped}'''" if source.endswith("\n") else f"'''\\\n{escaped}\\\n'''"


def encoded(data: bytes) -> str:
    """A literal of base 64."""
    short = encodebytes(data).decode().split()
    starts = range(0, len(short), _LINES_JOINED)
    lines = ("".join(short[start : start + _LINES_JOINED]) + "\n" for start in starts)
    return f"'''\n{''.join(lines)}'''"


def _module_text(frozen: Frozen) -> str:
    imports = "".join(f"    import {name}\n" for name in sorted(frozen.modules))
    sources = "".join(f"{quoted(source)},\n" for source in frozen.sources)
    return (
        "from connectx.agents.restore_function import restore\n\n\n"
        f"def _what_it_imports():\n{imports}\n\n"
        f"SOURCES = [\n{sources}]\n"
        f"{FUNCTION} = restore(SOURCES, {encoded(frozen.data)})\n"
    )


def project_of_snapshot(frozen: Frozen, folder: Path, search: Sequence[Path] = ()) -> Project:
    """One module in `folder` that restores the function, and those that its code imports.

    Modules are looked for in `folder`, and then in `search`.
    """
    project = Project(MODULE, [folder, folder, *search], snippets=frozen.sources)
    project.modules[MODULE] = Module(folder / f"{MODULE}.py", _module_text(frozen))
    for source in frozen.sources:
        project.add_tree(ast.Module([parse_function(source)], []), Path("the agent"))
    project.add()
    return project

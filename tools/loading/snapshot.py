"""Turn a live function, with the values that it holds now, into a project like any other.

`take_snapshot` pickles the function. `project_of_snapshot` then writes the text of one module,
which holds that pickle and restores the function when it is imported. From there on, the function
is played and built as a file is.
"""

from __future__ import annotations

import ast
from base64 import encodebytes
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from connectx.agents.restore_function import parse_function
from connectx.tools.loading.module_search import Module
from connectx.tools.loading.native_libraries import NativeReducer
from connectx.tools.loading.networks import NetworkReducer
from connectx.tools.loading.project import Project
from connectx.tools.loading.reduction import Reduced
from connectx.tools.loading.serialize_function import Snapshot, serialize

MODULE = "snapshot_of_the_agent"
FUNCTION = "agent"
EXPORT_SECONDS = 600.0  # The longest that a snapshot may take, with the networks in it.
_LINES_JOINED = 50  # Long lines keep the data to a few screens of an editor.


def take_snapshot(function: Callable[..., Any]) -> Snapshot:
    """Pickle a live function. Raises InputError if something that it uses cannot be saved."""
    networks = NetworkReducer()
    libraries = NativeReducer()

    def reducer(value: Any, modules: set[str]) -> Reduced | None:
        return networks(value, modules) or libraries(value, modules)

    snapshot = serialize(function, reducer, Path.cwd())
    if libraries.has_met_calls:  # Which of them set a library up can be told only now.
        libraries.names_in_agent = snapshot.attributes
        snapshot = serialize(function, reducer, Path.cwd())
    networks.require_exported_interface(snapshot.attributes)
    return snapshot


def source_literal(source: str) -> str:
    """Return a Python literal for `source`, in which the code can still be read line by line."""
    escaped = source.replace("\\", "\\\\").replace("'''", "\\'\\'\\'")
    if not source.endswith("\n"):
        escaped += "\\\n"  # This puts the closing quotes on a new line, and adds nothing.
    return f"'''\\\n{escaped}'''"


def base64_literal(data: bytes) -> str:
    """Return a Python literal that holds `data` in base 64."""
    short_lines = encodebytes(data).decode().split()
    starts = range(0, len(short_lines), _LINES_JOINED)
    lines = ("".join(short_lines[start : start + _LINES_JOINED]) + "\n" for start in starts)
    return f"'''\n{''.join(lines)}'''"


def _module_text(snapshot: Snapshot) -> str:
    imports = "".join(f"    import {name}\n" for name in sorted(snapshot.modules))
    sources = "".join(f"{source_literal(source)},\n" for source in snapshot.sources)
    return (
        "from connectx.agents.restore_function import restore\n\n\n"
        f"def _what_it_imports():\n{imports}\n\n"
        f"SOURCES = [\n{sources}]\n"
        f"{FUNCTION} = restore(SOURCES, {base64_literal(snapshot.data)})\n"
    )


def project_of_snapshot(snapshot: Snapshot, folder: Path, search: Sequence[Path] = ()) -> Project:
    """Return the project of a module in `folder` that restores the function.

    The local modules that its code imports are looked for in `folder`, and then in `search`.
    """
    project = Project(MODULE, [folder, folder, *search], snippets=snapshot.sources)
    project.modules[MODULE] = Module(folder / f"{MODULE}.py", _module_text(snapshot))
    for source in snapshot.sources:
        project.add_tree(ast.Module([parse_function(source)], []), Path("the agent"))
    project.add()
    return project

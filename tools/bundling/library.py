"""Collect the part of connectx that a built file needs: modules, their data and machine code.

Kaggle's runner has no connectx, so `bundle` copies in the modules of `connectx.agents` that the
agent imports. `Library.add` follows their imports, and takes the data files that they name.
"""

from __future__ import annotations

import ast
import tempfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import connectx
from connectx import agents
from connectx.agents.native.loader import carried_place
from connectx.agents.native.sources import EngineSource
from connectx.agents.registry import PLAYERS, player_class
from connectx.agents.rules.errors import InputError
from connectx.tools.compiler.code_cache import CompilerError, compile_kernels
from connectx.tools.compiler.runner_library import library_for_runner
from connectx.tools.loading.kernel_discovery import (
    EXACT_PLAY,
    mentions,
    mentions_the_solver,
    module_of,
    players_named_in,
    uses_exact_move,
)
from connectx.tools.loading.python_source import imports_in, read_source, strings_in
from connectx.tools.workers.runner_worker import MACHINE_CODE

PACKAGE = "connectx.agents"
_FOLDER = Path(agents.__file__).parent


def _file_of(name: str) -> Path | None:
    """Return the file of a module of `connectx.agents`, or None for any other name."""
    if name != PACKAGE and not name.startswith(f"{PACKAGE}."):
        return None
    base = _FOLDER.joinpath(*name.split(".")[2:])
    for path in (base / "__init__.py", base.with_suffix(".py")):
        if path.is_file():
            return path
    return None


def _unused_models(modules: list[str]) -> set[str]:
    """Return the shipped models of the players that are not among `modules`.

    The champion imports AlphaGo's search, which is no reason to carry AlphaGo's model.
    """
    unused = set()
    for player in PLAYERS:
        if not any(module.startswith(module_of(player)) for module in modules):
            unused.add(getattr(player_class(player), "shipped", ""))
    return unused


def _place(path: Path) -> str:
    return f"connectx/agents/{path.relative_to(_FOLDER).as_posix()}"


@dataclass
class Library:
    """The files of connectx that go into one built file, each by its path."""

    sources: dict[str, str] = field(default_factory=dict)
    data: dict[str, bytes] = field(default_factory=dict)

    def add(self, names: Iterable[str], *, with_public_names: bool) -> None:
        """Add these modules, all that they import, and the data files that they name.

        Without `with_public_names`, the top two packages are left empty. A built-in agent does not
        need the likes of `connectx.make_agent`, nor all that those import.
        """
        pending = list(names)
        unused_models = _unused_models(pending)
        if with_public_names:
            self.sources["connectx/__init__.py"] = read_source(Path(connectx.__file__))
        else:
            self.sources["connectx/__init__.py"] = ""
            self.sources["connectx/agents/__init__.py"] = ""
        while pending:
            name = pending.pop()
            path = _file_of(name)
            if path is None or _place(path) in self.sources:
                continue
            source = read_source(path)
            self.sources[_place(path)] = source
            tree = ast.parse(source)
            parent_package = name.rpartition(".")[0]
            pending.append(parent_package)
            pending += [found.name for found in imports_in(tree)]
            self._add_data(strings_in(tree) - unused_models)

    def _add_data(self, strings: Iterable[str]) -> None:
        """Add each file of `agents/data` whose name is among `strings`."""
        for text in strings:
            file = _FOLDER / "data" / text
            if text.endswith(".npz") and file.is_file():
                self.data[_place(file)] = file.read_bytes()

    def add_machine_code(self, kernels: Iterable[str]) -> None:
        """Compile those of the named kernels that are connectx's. May raise CompilerError."""
        ours = [name for name in dict.fromkeys(kernels) if name.startswith(f"('{PACKAGE}.")]
        if ours:
            self.data[MACHINE_CODE] = compile_kernels(ours)

    def add_native_library(self, source: EngineSource) -> None:
        """Compile a user's C or C++ for the runner. Raises InputError if that cannot be done."""
        with tempfile.TemporaryDirectory(prefix="connectx-") as folder:
            source.write_into(Path(folder))
            units = [Path(unit) for unit in source.units]
            try:
                content = library_for_runner(units, source.flags, folder=Path(folder))
            except CompilerError as error:  # Unlike a kernel, it has no slower way to run.
                raise InputError(str(error)) from None
        self.data[carried_place(source)] = content


def modules_needed(trees: list[ast.Module], imported: Collection[str]) -> list[str]:
    """Return the modules of connectx that some code imports, or reaches only by a name."""
    names = [PACKAGE, *sorted(imported), *map(module_of, players_named_in(trees))]
    if mentions_the_solver(trees):
        names.append(f"{PACKAGE}.solver")
    if uses_exact_move(trees, imported):
        names.append(EXACT_PLAY)
    imports_it = any(name.endswith((".load_native", ".*")) for name in names)
    if mentions(trees, "load_native") or imports_it:
        names.append(f"{PACKAGE}.native.loader")
    return names

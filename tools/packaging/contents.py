"""What goes into a bundle: the modules that an agent can come to import, and their data."""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from connectx import agents
from connectx.agents.registry import PLAYERS
from connectx.agents.rules.errors import InputError
from connectx.tools.sources.project import MAX_FILE_BYTES, Import, Project, imports_in, read_source
from connectx.tools.storage.files import read_bytes

PROMISED = frozenset({"numpy", "scipy", "gym", "torch"}) | sys.stdlib_module_names
_LIBRARY, _FOLDER = "connectx.agents", Path(agents.__file__).parent


@dataclass
class Contents:
    modules: dict[str, str] = field(default_factory=dict)  # A name, and its place in `sources`.
    sources: dict[str, str] = field(default_factory=dict)
    data: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    def add_module(self, name: str, place: str, source: str) -> None:
        self.modules[name], self.sources[place] = place, source

    def add_library(self, names: Iterable[str], *, with_registry: bool) -> None:
        """These modules of `connectx.agents`, all that they import, and the data that they name."""
        self.add_module("connectx", "connectx/__init__.py", "")
        if not with_registry:
            self.add_module(_LIBRARY, "connectx/agents/__init__.py", "")
        pending = list(names)
        while pending:
            name = pending.pop()
            path = None if name in self.modules else _library_file(name)
            if path:
                source = read_source(path)
                self.add_module(name, _library_place(path), source)
                tree = ast.parse(source)
                pending += [name.rpartition(".")[0], *(found.name for found in imports_in(tree))]
                for file in (_FOLDER / "data").glob("*.npz"):
                    if file.name in _strings(tree):
                        self.data[_library_place(file)] = file.read_bytes()

    def add_project(self, project: Project, includes: Sequence[Path]) -> None:
        for name, module in project.modules.items():
            self.add_module(name, project.place(module), module.source)
            self.inputs.append(module.path)
        wanted = [found.name for _, found in project.outside if _is_library(found.name)]
        if wanted:
            self.add_library([*wanted, *_named_players(project)], with_registry=True)
        self.warnings += unpromised_imports(
            (path.name, found)
            for path, found in project.outside
            if not _is_library(found.name) and found.name != "connectx"
        )
        beside = project.modules[project.main].path.parent
        for include in includes:
            self._include(include, project.root, beside)

    def _include(self, include: Path, root: Path, beside: Path) -> None:
        """A file keeps its place if it lies under the root; from elsewhere, it joins the agent."""
        path = include.parent.resolve() / include.name
        inside = path.is_relative_to(root.resolve())
        home = path.relative_to(root.resolve()) if inside else beside.relative_to(root) / path.name
        files = (
            sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
        )
        for file in files:
            if "__pycache__" in file.parts:
                continue
            place, content = (
                (home / file.relative_to(path)).as_posix(),
                read_bytes(file, MAX_FILE_BYTES),
            )
            self.inputs.append(file)
            if self.data.setdefault(place, content) != content:
                raise InputError(f"two included files would both be {place} in the bundle")
            if sum(map(len, self.data.values())) > MAX_FILE_BYTES:
                raise InputError("the included files are over Kaggle's limit of 100 MB")


def unpromised_imports(imports: Iterable[tuple[str, Import]]) -> list[str]:
    """One warning for each package that Kaggle may not have, unless its failure is caught."""
    warnings: dict[str, str] = {}
    for file, found in imports:
        top = found.name.partition(".")[0]
        if top not in PROMISED and not found.optional:
            where = f"{file}, line {found.line}: imports {top}"
            fix = "catch ImportError, and play on without it"
            warnings.setdefault(top, f"{where}, which Kaggle does not promise: {fix}")
    return list(warnings.values())


def _is_library(name: str) -> bool:
    return name == _LIBRARY or name.startswith(_LIBRARY + ".")


def _library_file(name: str) -> Path | None:
    if not _is_library(name):
        return None
    base = _FOLDER.joinpath(*name.split(".")[2:])
    return next((p for p in (base / "__init__.py", base.with_suffix(".py")) if p.is_file()), None)


def _library_place(path: Path) -> str:
    return f"connectx/agents/{path.relative_to(_FOLDER).as_posix()}"


def _strings(tree: ast.AST) -> set[str]:
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str)}


def _named_players(project: Project) -> list[str]:
    """The modules that calls of `make_agent` can need: all, unless each call spells its name."""
    trees = [ast.parse(module.source) for module in project.modules.values()]
    nodes = [node for tree in trees for node in ast.walk(tree)]

    def mentions(node: ast.AST) -> bool:
        renames = isinstance(node, ast.alias) and node.name == "make_agent" and bool(node.asname)
        return renames or getattr(node, "id", getattr(node, "attr", "")) == "make_agent"

    calls = [n for n in nodes if isinstance(n, ast.Call) and mentions(n.func) and n.args]
    names = [_leading_name(call.args[0]) for call in calls]
    if len(calls) < sum(map(mentions, nodes)) or not set(names) <= set(PLAYERS):
        names = list(PLAYERS)
    return [PLAYERS[name].partition(":")[0] for name in names]


def _leading_name(spec: ast.expr) -> str:
    first = spec.values[0] if isinstance(spec, ast.JoinedStr) and spec.values else spec
    return str(first.value).partition(":")[0].strip() if isinstance(first, ast.Constant) else ""

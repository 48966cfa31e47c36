"""An agent's file, and the local modules that it can come to import."""

from __future__ import annotations

import ast
import glob
import os
import re
import site
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

from connectx import agents, tools
from connectx.agents.rules.errors import InputError
from connectx.tools.sources.notebook import files_of_notebook, is_notebook
from connectx.tools.sources.python import Import, imports_in, parse_source, read_source, strings_in

MAX_MODULES = 2000
_LEVELS_UP = 3  # How far above the agent its project's root is looked for.
_EXTENSION = re.compile(r"(\.[\w-]+)?\.(so|pyd)")


@dataclass(frozen=True)
class Module:
    path: Path
    source: str | None  # None for a compiled extension.

    @property
    def is_package(self) -> bool:
        return self.path.name == "__init__.py"


@cache
def _library_folders() -> list[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), os.path.dirname(os.__file__)]
    folders += [os.path.dirname(os.path.realpath(str(p.__file__))) for p in (agents, tools)]
    folders.append(os.path.dirname(str(sys.modules["connectx"].__file__)))
    return [Path(folder).resolve() for folder in folders]


def is_library_file(file: str | Path) -> bool:
    """Whether it is part of Python, of an installed package, or of connectx: not the user's own."""
    path = Path(file).resolve()
    is_installed = not {"site-packages", "dist-packages", "lib-dynload"}.isdisjoint(path.parts)
    return is_installed or any(map(path.is_relative_to, _library_folders()))


@cache
def is_installed(name: str) -> bool:
    # Kaggle's other games put their own folders on the path, with names such as `agents`.
    entries = [e for e in sys.path if is_library_file(e or ".") and "kaggle_environments" not in e]
    return name in sys.stdlib_module_names or PathFinder.find_spec(name, entries) is not None


@dataclass
class Project:
    main: str
    folders: list[Path]  # Where imports are looked for, in order.
    function: str | None = None  # The agent, where the file leaves no doubt.
    modules: dict[str, Module] = field(default_factory=dict)
    outside: list[tuple[Path, Import]] = field(default_factory=list)
    unsaved: dict[Path, str] = field(default_factory=dict)  # Files that only a notebook holds.
    trees: list[ast.Module] = field(default_factory=list)
    _followed: set[str] = field(default_factory=set)

    @staticmethod
    def around(path: Path, function: str | None = None) -> Project:
        if not is_notebook(path):
            return Project.of(path.absolute(), read_source(path), function)
        unsaved, main, function = files_of_notebook(path, function)
        return Project.of(main, unsaved[main], function, unsaved)

    @staticmethod
    def of(
        path: Path, source: str, function: str | None, unsaved: dict[Path, str] | None = None
    ) -> Project:
        path = Path(os.path.normpath(path))
        top, parents = path.parent, list[str]()
        while (top / "__init__.py").is_file() and top.name.isidentifier():
            top, parents = top.parent, [top.name, *parents]
        stem = re.sub(r"\W", "_", path.stem)
        if not parents and (is_installed(stem) or stem in ("connectx", "__main__")):
            stem += "_agent"  # The file must not take the place of a module that it imports.
        main = ".".join(parents if parents and stem == "__init__" else [*parents, stem])
        project = Project(main, [path.parent, top], function, unsaved=unsaved or {})
        project.modules[main] = Module(path, source)
        project.add([main])
        return project

    @property
    def path(self) -> Path:
        return self.modules[self.main].path

    @property
    def root(self) -> Path:
        """The deepest folder that holds every module under its full name."""
        tops = [
            m.path.parents[min(name.count(".") + m.is_package, len(m.path.parents) - 1)]
            for name, m in self.modules.items()
        ]
        try:
            return Path(os.path.commonpath(tops))
        except ValueError:
            raise InputError("the agent's modules lie on several drives: gather them") from None

    def add_tree(self, tree: ast.Module, path: Path, package: str = "") -> None:
        """Follow the imports of some code."""
        self.trees.append(tree)
        for found in imports_in(tree, package):
            if not self._add(found.name):
                self.outside.append((path, found))

    def add(self, names: Iterable[str] = (), found: dict[str, Path] | None = None) -> None:
        """Add modules by name, or with their files, and then all that they import."""
        for name, path in (found or {}).items():
            depth = name.count(".") + (path.name == "__init__.py")
            self.folders += [] if name in self.modules else path.parents[depth : depth + 1]
            self._add(name)
        for name in names:
            self._add(name)
        while pending := [name for name in self.modules if name not in self._followed]:
            if len(self.modules) > MAX_MODULES:
                raise InputError(f"the agent imports more than {MAX_MODULES} local modules")
            for name in pending:
                self._followed.add(name)
                module = self.modules[name]
                package = name if module.is_package else name.rpartition(".")[0]
                self.add_tree(parse_source(module.source or "", module.path), module.path, package)

    def _wider_folders(self) -> list[Path]:
        """Where a project keeps modules that are not beside the agent."""
        above, here = list(self.folders[1].parents), Path.cwd()
        near = [
            self.folders[1],
            *above[: max(_LEVELS_UP, above.index(here) + 1 if here in above else 0)],
        ]
        on_path = [
            Path(entry).absolute() for entry in sys.path if not is_library_file(entry or ".")
        ]
        return [*(folder / inner for folder in near for inner in ("", "src")), here, *on_path]

    def _add(self, name: str) -> bool:
        """Add `name` and its parents. Returns whether its first part is local."""
        parts, folders = name.split("."), self.folders
        if parts[0] in sys.stdlib_module_names or parts[0] == "__main__":
            return False
        if not is_installed(parts[0]) and parts[0] != "connectx":
            folders = folders + self._wider_folders()
        elif parts[0] == "connectx" and not name.startswith(("connectx.agents", "connectx.tools")):
            folders = folders + self._wider_folders()[:6]
        for depth, part in enumerate(parts, start=1):
            dotted = ".".join(parts[:depth])
            if part == "*":  # `__all__` may name any module of the package.
                for file in sorted(folders[0].glob("[!_]*.py")):
                    self._add(name.replace("*", file.stem))
            module = self.modules.get(dotted) or self._locate(
                parts[depth - 1 :], folders, depth == 1
            )
            if module is None:
                return depth > 1
            self.modules[dotted] = module
            if not module.is_package:
                break
            folders = [module.path.parent]
        return True

    def _file(self, path: Path) -> Module | None:
        if path in self.unsaved:
            return Module(path, self.unsaved[path])
        return Module(path, read_source(path)) if os.path.isfile(path) else None

    def _locate(self, parts: list[str], folders: list[Path], is_top: bool) -> Module | None:
        name, bare = parts[0], []
        for folder in folders:
            if name == "connectx" and is_top and _is_this_package(folder / name):
                continue
            if module := self._file(folder / name / "__init__.py") or self._file(
                folder / f"{name}.py"
            ):
                return module
            if compiled := _extension(folder, name):
                return Module(compiled, None)
            inner = folder / name
            if os.path.isdir(inner) or any(inner in path.parents for path in self.unsaved):
                bare.append(inner)
        if is_top and is_installed(name):
            return None
        # A folder with no __init__.py is a package only where it has what is asked of it.
        fitting = [f for f in bare if parts[1:] and self._locate(parts[1:], [f], is_top=False)]
        chosen = fitting or [
            f for f in bare if name != "connectx" and (not is_top or any(f.glob("*.py")))
        ]
        return Module(chosen[0] / "__init__.py", "") if chosen else None

    def working_folder(self, includes: Iterable[Path] = ()) -> Path | None:
        """The folder that the relative paths in the code start from, if anything shows it."""
        texts = {text for tree in self.trees for text in strings_in(tree)}
        paths = [
            text
            for text in texts
            if re.fullmatch(r"[^\0\n/][^\0\n]{0,200}", text) and text.strip("./")
        ]
        wanted = [Path(os.path.abspath(path)) for path in includes]

        def evidence(folder: Path) -> int:
            named = [folder / text for text in paths]
            on_disk = sum(
                os.path.exists(p) or ("*" in p.name and any(glob.iglob(str(p)))) for p in named
            )
            return on_disk + sum(path in named for path in wanted)

        best = max([Path.cwd(), *self.folders[:2], self.root], key=evidence)
        return best if evidence(best) else None


def _is_this_package(folder: Path) -> bool:
    """Installed or not: a clone of connectx may well lie beside an agent."""
    return all(os.path.lexists(folder / name) for name in ("agents", "tools")) and (
        os.path.exists(folder / "py.typed") or os.path.exists(folder / "connectx" / "py.typed")
    )


def _extension(folder: Path, name: str) -> Path | None:
    """The one for the runner, if there are several."""
    files = glob.glob(os.path.join(glob.escape(str(folder)), f"{glob.escape(name)}.*"))
    found = [
        Path(file) for file in sorted(files) if _EXTENSION.fullmatch(Path(file).name[len(name) :])
    ]
    return max(found, key=lambda path: "311-x86_64-linux" in path.name, default=None)

"""An agent's file, and the local modules that it can come to import."""

from __future__ import annotations

import ast
import glob
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.python_source import (
    Import,
    imports_in,
    names_of_files_written,
    parse_source,
    read_source,
    strings_in,
    variables_read,
)
from connectx.tools.storage.library_files import is_installed, is_library_file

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

    def content(self) -> bytes:
        return self.path.read_bytes() if self.source is None else self.source.encode()


@dataclass
class Project:
    main: str
    folders: list[Path]  # Where imports are looked for, in order.
    modules: dict[str, Module] = field(default_factory=dict)
    outside: list[tuple[Path, Import]] = field(default_factory=list)
    snippets: list[str] = field(default_factory=list)  # The functions of a snapshot.
    trees: list[ast.Module] = field(default_factory=list)
    _followed: set[str] = field(default_factory=set)

    @staticmethod
    def around(path: Path, search: Iterable[Path] = ()) -> Project:
        """Modules are looked for beside the file, in `search`, and in the folders above."""
        source = read_source(path)
        if not parse_source(source, path).body:
            raise InputError(f"{path} is empty: it must define agent(obs, config)")
        path = Path(os.path.abspath(path))
        top, parents = path.parent, list[str]()
        while (top / "__init__.py").is_file() and top.name.isidentifier():
            top, parents = top.parent, [top.name, *parents]
        stem = re.sub(r"\W", "_", path.stem)
        if not parents and (is_installed(stem) or stem in ("connectx", "__main__")):
            stem += "_agent"  # The file must not take the place of a module that it imports.
        main = ".".join(parents if parents and stem == "__init__" else [*parents, stem])
        project = Project(main, [path.parent, top, *search])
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

    @property
    def strings(self) -> set[str]:
        return {text for tree in self.trees for text in strings_in(tree)}

    @property
    def variables(self) -> dict[str, str]:
        """The environment variables that the code reads, and that are set here."""
        names = {name for tree in self.trees for name in variables_read(tree)}
        return {name: os.environ[name] for name in sorted(names) if name in os.environ}

    def files(self) -> dict[str, bytes]:
        """The content of each module, by its path below the root."""
        root = self.root
        return {m.path.relative_to(root).as_posix(): m.content() for m in self.modules.values()}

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
            if os.path.isdir(inner):
                bare.append(inner)
        if is_top and is_installed(name):
            return None
        # A folder with no __init__.py is a package only where it has what is asked of it.
        fitting = [f for f in bare if parts[1:] and self._locate(parts[1:], [f], is_top=False)]
        chosen = fitting or [
            f for f in bare if name != "connectx" and (not is_top or any(f.glob("*.py")))
        ]
        return Module(chosen[0] / "__init__.py", "") if chosen else None

    def _relative_paths(self) -> list[str]:
        """The strings in the code that could be such paths."""
        texts = (text for text in self.strings if text.strip("./"))
        return sorted(text for text in texts if re.fullmatch(r"[^\0\n/][^\0\n]{0,200}", text))

    def files_named(self, working_folder: Path) -> set[Path]:
        """The data files whose names stand in the code, whether or not it comes to read them."""
        folders = {working_folder, self.path.parent}
        written = {text for tree in self.trees for text in names_of_files_written(tree)}
        texts = set(self._relative_paths()) - written
        paths = (folder / text for folder in folders for text in texts)
        files = {Path(os.path.abspath(path)) for path in paths if os.path.isfile(path)}
        return {file for file in files if file.suffix not in (".py", ".ipynb")}

    def working_folder(self, includes: Iterable[Path] = ()) -> Path:
        """The folder that the relative paths in the code start from; else the agent's own."""
        paths = self._relative_paths()
        wanted = [Path(os.path.abspath(path)) for path in includes]

        def evidence(folder: Path) -> int:
            named = [folder / text for text in paths]
            on_disk = sum(
                os.path.exists(p) or ("*" in p.name and any(glob.iglob(str(p)))) for p in named
            )
            return on_disk + sum(path in named for path in wanted)

        best = max([Path.cwd(), *self.folders[:2], self.root], key=evidence)
        return best if evidence(best) else self.path.parent


def _is_this_package(folder: Path) -> bool:
    """Installed or not: a clone of connectx may well lie beside an agent."""
    return all(os.path.lexists(folder / name) for name in ("agents", "tools")) and (
        os.path.exists(folder / "py.typed") or os.path.exists(folder / "connectx" / "py.typed")
    )


def has_own_connectx(folder: Path) -> bool:
    """Whether the user has a module or a package of that name in `folder`."""
    package = folder / "connectx"
    is_a_package = any(package.glob("*.py")) and not _is_this_package(package)
    return is_a_package or (folder / "connectx.py").is_file()


def _extension(folder: Path, name: str) -> Path | None:
    """The one for the runner, if there are several."""
    files = glob.glob(os.path.join(glob.escape(str(folder)), f"{glob.escape(name)}.*"))
    found = [
        Path(file) for file in sorted(files) if _EXTENSION.fullmatch(Path(file).name[len(name) :])
    ]
    return max(found, key=lambda path: "311-x86_64-linux" in path.name, default=None)

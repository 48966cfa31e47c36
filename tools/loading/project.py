"""Collect an agent's project: its file, and the local modules that it can come to import.

`Project.around` reads the file and follows its imports, and theirs in turn, without running any
code. An import that is not found among the user's files is taken for a library. The strings in the
code also hint at which data files it reads, and from which working folder.
"""

from __future__ import annotations

import ast
import glob
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.constants import with_constants
from connectx.tools.loading.module_search import Module, locate
from connectx.tools.loading.python_source import (
    Import,
    imports_in,
    names_of_files_written,
    parse_source,
    read_source,
    strings_in,
    variables_read,
)
from connectx.tools.storage.library_files import is_installed, users_import_path

MAX_MODULES = 2000
_LEVELS_UP = 3  # How far above the agent its project's root is looked for.
# A module of the user's that is named `connectx` is looked for only in the nearest folders.
_FOLDERS_FOR_OWN_CONNECTX = 6
_RELATIVE_PATH = re.compile(r"[^\0\n/][^\0\n]{0,200}")


@dataclass
class Project:
    """The user's own code that an agent needs, and the libraries that it imports."""

    main: str  # The name of the module that has the agent.
    # Where imports are looked for, in order: the file's folder, that above its package, and others.
    folders: list[Path]
    modules: dict[str, Module] = field(default_factory=dict)
    library_imports: list[tuple[Path, Import]] = field(default_factory=list)  # With the importer.
    snippets: list[str] = field(default_factory=list)  # The functions of a snapshot.
    trees: list[ast.Module] = field(default_factory=list)  # All its code, parsed.
    _followed: set[str] = field(default_factory=set)  # The modules whose imports have been added.

    @staticmethod
    def around(path: Path, search: Iterable[Path] = ()) -> Project:
        """Return the project of the file at `path`. Raises InputError if it is not Python.

        Modules are looked for beside the file, in `search`, and in the folders above.
        """
        source = read_source(path)
        if not parse_source(source, path).body:
            raise InputError(f"{path} is empty: it must define agent(obs, config)")
        path = Path(os.path.abspath(path))
        main, above_package = _module_name_and_top_folder(path)
        project = Project(main, [path.parent, above_package, *search])
        project.modules[main] = Module(path, source)
        project.add([main])
        return project

    @property
    def path(self) -> Path:
        """The file that has the agent."""
        return self.modules[self.main].path

    @property
    def root(self) -> Path:
        """The deepest folder that holds every module under its full name."""
        tops = []
        for name, module in self.modules.items():
            parents = module.path.parents
            depth = _depth(name, module.path)
            tops.append(parents[min(depth, len(parents) - 1)])
        try:
            return Path(os.path.commonpath(tops))
        except ValueError:
            raise InputError("the agent's modules lie on several drives: gather them") from None

    @property
    def strings(self) -> set[str]:
        """All the string constants in the code."""
        return {text for tree in self.trees for text in strings_in(tree)}

    @property
    def variables(self) -> dict[str, str]:
        """The environment variables that the code reads, and that are set here."""
        names = {name for tree in self.trees for name in variables_read(tree)}
        return {name: os.environ[name] for name in sorted(names) if name in os.environ}

    def files(self) -> dict[str, bytes]:
        """Return the content of each module, by its path below the root."""
        root = self.root
        return {
            module.path.relative_to(root).as_posix(): module.content()
            for module in self.modules.values()
        }

    def set_constants(self, given: Mapping[str, str]) -> None:
        """Rewrite the modules' sources with these constants. Raises InputError for a wrong one."""
        sources = {name: module.source for name, module in self.modules.items() if module.source}
        for name, source in with_constants(sources, given, self.path.name, self.main).items():
            self.modules[name] = Module(self.modules[name].path, source)

    def add_tree(self, tree: ast.Module, path: Path, package: str = "") -> None:
        """Add the parsed code of the file at `path`, and the modules that it imports."""
        self.trees.append(tree)
        for found in imports_in(tree, package):
            if not self._add(found.name):
                self.library_imports.append((path, found))

    def add(self, names: Iterable[str] = (), found: dict[str, Path] | None = None) -> None:
        """Add modules by name, or `found` with their files, and then all that they import."""
        for name, path in (found or {}).items():
            if name not in self.modules:
                depth = _depth(name, path)
                self.folders += path.parents[depth : depth + 1]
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
                tree = parse_source(module.source or "", module.path)
                self.add_tree(tree, module.path, package)

    def _wider_folders(self) -> list[Path]:
        """Return the folders where a project may keep modules that are not beside the agent."""
        top = self.folders[1]
        above = list(top.parents)
        current = Path.cwd()
        levels = _LEVELS_UP
        if current in above:
            levels = max(levels, above.index(current) + 1)
        folders = []
        for folder in (top, *above[:levels]):
            folders += [folder, folder / "src"]
        return [*folders, current, *users_import_path()]

    def _search_folders(self, name: str) -> list[Path]:
        package = name.partition(".")[0]
        if package != "connectx":
            return self.folders if is_installed(package) else self.folders + self._wider_folders()
        if name.startswith(("connectx.agents", "connectx.tools")):
            return self.folders
        return self.folders + self._wider_folders()[:_FOLDERS_FOR_OWN_CONNECTX]

    def _add(self, name: str) -> bool:
        """Add the module `name` and its packages. Return whether it is the user's own."""
        parts = name.split(".")
        if parts[0] in sys.stdlib_module_names or parts[0] == "__main__":
            return False
        folders = self._search_folders(name)
        for depth, part in enumerate(parts, start=1):
            dotted = ".".join(parts[:depth])
            if part == "*":  # `__all__` may name any module of the package.
                for file in sorted(folders[0].glob("[!_]*.py")):
                    self._add(name.replace("*", file.stem))
            module = self.modules.get(dotted)
            if module is None:
                module = locate(parts[depth - 1 :], folders, is_top_level=depth == 1)
            if module is None:
                return depth > 1
            self.modules[dotted] = module
            if not module.is_package:
                break
            folders = [module.path.parent]
        return True

    def _relative_paths(self) -> list[str]:
        """Return the strings in the code that could be relative paths."""
        texts = (text for text in self.strings if text.strip("./"))
        return sorted(text for text in texts if _RELATIVE_PATH.fullmatch(text))

    def files_named(self, working_folder: Path) -> set[Path]:
        """Return the data files that the code names, whether or not it comes to read them."""
        folders = {working_folder, self.path.parent}
        written = {text for tree in self.trees for text in names_of_files_written(tree)}
        texts = set(self._relative_paths()) - written
        paths = (folder / text for folder in folders for text in texts)
        files = {Path(os.path.abspath(path)) for path in paths if os.path.isfile(path)}
        return {file for file in files if file.suffix not in (".py", ".ipynb")}

    def working_folder(self, includes: Iterable[Path] = ()) -> Path:
        """Guess the folder that the code's relative paths start from.

        With nothing to go by, it is the agent's own folder.
        """
        paths = self._relative_paths()
        wanted = [Path(os.path.abspath(path)) for path in includes]

        def evidence(folder: Path) -> int:
            """Count the paths in the code that make sense from `folder`."""
            named = [folder / text for text in paths]
            on_disk = [path for path in named if _matches_a_file(path)]
            included = [path for path in wanted if path in named]
            return len(on_disk) + len(included)

        best = max([Path.cwd(), *self.folders[:2], self.root], key=evidence)
        return best if evidence(best) else self.path.parent


def _module_name_and_top_folder(path: Path) -> tuple[str, Path]:
    """Return the full name of the module at `path`, and the folder from which it has that name."""
    folder = path.parent
    packages: list[str] = []
    while (folder / "__init__.py").is_file() and folder.name.isidentifier():
        packages.insert(0, folder.name)
        folder = folder.parent
    stem = re.sub(r"\W", "_", path.stem)
    if packages and stem == "__init__":
        return ".".join(packages), folder
    if not packages and (is_installed(stem) or stem in ("connectx", "__main__")):
        stem += "_agent"  # The file must not take the place of a module that it imports.
    return ".".join([*packages, stem]), folder


def _depth(name: str, path: Path) -> int:
    """Return how many packages hold the file of the module `name`."""
    depth = name.count(".")
    return depth + 1 if path.name == "__init__.py" else depth


def _matches_a_file(path: Path) -> bool:
    return os.path.exists(path) or ("*" in path.name and any(glob.iglob(str(path))))

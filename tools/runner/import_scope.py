"""Give an agent its own modules, import path and working folder.

An `ImportScope` is in force only inside `with`, so agents in one process can each have a
`helper.py` or a `weights.npy`, and the referee between them sees none of it. A `Relocation`
rewrites the absolute paths in the agent's code to where its files are now. This module is copied
into every built file.
"""

import linecache
import os
import shutil
import sys
import tempfile
import weakref
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any

KAGGLE_AGENT_FOLDER = "/kaggle_simulations/agent"


class Relocation:
    """Rewrites the paths among the constants of compiled code.

    That works whichever library opens the file, those written in C too. `moved` maps an absolute
    path to where it now is. Kaggle's own folder for agents becomes `folder`.
    """

    def __init__(self, folder: str, moved: "dict[str, str] | None" = None) -> None:
        self.folder = folder
        self.moved = {**(moved or {}), KAGGLE_AGENT_FOLDER: folder}
        self._parent_folder = ""
        self._compiled: dict[tuple[str, str], CodeType] = {}

    def compile(self, source: str, file: str) -> CodeType:
        """Return the relocated code of a module, and let tracebacks show its lines."""
        if (source, file) not in self._compiled:
            lines = [f"{line}\n" for line in source.split("\n")]
            linecache.cache[file] = len(source), None, lines, file
            code = compile(source, file, "exec", dont_inherit=True)
            self._compiled[source, file] = self(code)
        return self._compiled[source, file]

    def _stand_in_parent(self) -> str:
        """Return a folder whose `agent` links to ours, for paths joined from pieces."""
        if not self._parent_folder:
            top = tempfile.mkdtemp(prefix="bundle-")
            weakref.finalize(self, shutil.rmtree, top, ignore_errors=True)
            self._parent_folder = top + os.path.dirname(KAGGLE_AGENT_FOLDER)
            os.mkdir(self._parent_folder)
            with suppress(OSError):
                os.symlink(self.folder, os.path.join(self._parent_folder, "agent"))
        return self._parent_folder

    def __call__(self, value: Any) -> Any:
        """Return a code object or a constant, with the paths in it rewritten."""
        if isinstance(value, CodeType):
            return value.replace(co_consts=self(value.co_consts))
        if type(value) in (tuple, frozenset):
            return type(value)(map(self, value))
        if not isinstance(value, str):
            return value
        for old in sorted(self.moved, key=len, reverse=True):
            if f"{value}/".startswith(f"{old}/"):
                return self.moved[old] + value[len(old) :]
        if value.rstrip("/") == os.path.dirname(KAGGLE_AGENT_FOLDER):
            ending = "/" if value.endswith("/") else ""
            return self._stand_in_parent() + ending
        return value


def _change_folder(folder: str) -> str:
    """Make `folder` the working folder. Returns the one before, or "" if that is gone."""
    before = ""
    with suppress(OSError):
        before = os.getcwd()
    if before != folder:
        with suppress(OSError):
            os.chdir(folder)
    return before


class ImportScope:
    """An import finder and loader that is in force inside `with`.

    `modules` maps a name to its file and its source, which is None for a compiled extension.
    `supplied` maps a top-level name to a function that gives the module for any name below it.
    """

    def __init__(
        self,
        modules: "dict[str, tuple[str, str | None]]",
        relocate: Relocation,
        folders: "list[str]",
        working_folder: "str | None" = None,
        supplied: "dict[str, Any] | None" = None,
    ) -> None:
        self.modules = modules
        self.relocate = relocate
        self.folders = folders
        self.working_folder = working_folder
        self.supplied = supplied or {}
        self._packages = {name.partition(".")[0] for name in [*modules, *self.supplied]}
        self._own_names: set[str] = set()
        self._own_modules: dict[str, ModuleType] = {}

    def _remove_clashing_modules(self) -> "dict[str, ModuleType]":
        """Remove and return the modules outside that have the names of ours."""
        clashing = {package for package in self._packages if package in sys.modules}
        names = []
        if clashing:  # This runs for every move, and a search of all modules is slow.
            names = [name for name in list(sys.modules) if name.partition(".")[0] in clashing]
        if "__main__" in self._own_names and "__main__" in sys.modules:
            names.append("__main__")
        return {name: sys.modules.pop(name) for name in names}

    def __enter__(self) -> None:
        self._outer_modules = self._remove_clashing_modules()
        self._outer_path = sys.path[:]
        self._outer_folder = ""
        sys.modules.update(self._own_modules)
        sys.path += self.folders
        sys.meta_path.insert(0, self)
        if self.working_folder:
            self._outer_folder = _change_folder(self.working_folder)

    def __exit__(self, *_: object) -> None:
        loaded = [name for name in self._own_names if name in sys.modules]
        self._own_modules = {name: sys.modules.pop(name) for name in loaded}
        sys.modules.update(self._outer_modules)
        self.folders = [entry for entry in sys.path if entry not in self._outer_path]
        sys.path[:] = self._outer_path
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        if self.working_folder:
            # The agent may have moved on purpose.
            self.working_folder = _change_folder(self._outer_folder) or self.working_folder

    def import_main(self, name: str) -> "dict[str, Any]":
        """Import the agent's module, and return its namespace.

        The module also stands for `__main__`, where the agent's pickles may look for its classes.
        """
        if "__main__" not in self._own_names and "__main__" in sys.modules:
            self._outer_modules["__main__"] = sys.modules["__main__"]
        self._own_names.add("__main__")
        alias = ModuleType("__main__")
        vars(alias)["__getattr__"] = lambda item: getattr(sys.modules.get(name), item)
        sys.modules["__main__"] = alias
        __import__(name)
        return vars(sys.modules[name])

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> "ModuleSpec | None":
        """Tell Python's import system how to load `name`, if it is one of the agent's."""
        package = name.partition(".")[0]
        if package not in self._packages:
            return None
        self._own_names.add(name)
        loader: Any = self
        if name not in self.modules:
            return ModuleSpec(name, loader) if package in self.supplied else None
        file, source = self.modules[name]
        if source is None:
            return PathFinder.find_spec(name, [os.path.dirname(file)])
        spec = ModuleSpec(name, loader, origin=file)
        spec.has_location = True
        if os.path.basename(file) == "__init__.py":
            spec.submodule_search_locations = [os.path.dirname(file)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python create the module in its usual way."""

    def exec_module(self, module: ModuleType) -> None:
        """Run one of the agent's modules, or put the supplied one in its place."""
        name = module.__name__
        if name in self.modules:
            file, source = self.modules[name]
            exec(self.relocate.compile(source or "", file), vars(module))
        else:
            sys.modules[name] = self.supplied[name.partition(".")[0]](name)

    def get_data(self, path: str) -> bytes:
        """Return the content of a file, for `pkgutil.get_data`."""
        with open(path, "rb") as file:
            return file.read()

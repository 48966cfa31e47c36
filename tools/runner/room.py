"""An agent's own surroundings: modules, import path, working folder, and where its files lie.

They are in force only inside `with`, so agents in one process can each have a `helper.py` or a
`weights.npy`, and the referee between them sees none of it. Bundles carry this file.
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

LADDER = "/kaggle_simulations/agent"


class Relocation:
    """Rewrites the paths in compiled code, which serves every library, those in C too.

    `moved` maps an absolute path to where it now is. The ladder's folder becomes `folder`.
    """

    def __init__(self, folder: str, moved: "dict[str, str] | None" = None) -> None:
        self.folder, self.moved = folder, {**(moved or {}), LADDER: folder}
        self.holder = ""

    def _above_folder(self) -> str:
        """For a path that is joined from pieces: a folder in which `agent` leads to ours."""
        if not self.holder:
            top = tempfile.mkdtemp(prefix="bundle-")
            weakref.finalize(self, shutil.rmtree, top, ignore_errors=True)
            self.holder = top + os.path.dirname(LADDER)
            os.mkdir(self.holder)
            with suppress(OSError):
                os.symlink(self.folder, os.path.join(self.holder, "agent"))
        return self.holder

    def __call__(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return value.replace(co_consts=self(value.co_consts))
        if type(value) in (tuple, frozenset):
            return type(value)(map(self, value))
        if not isinstance(value, str):
            return value
        for old in sorted(self.moved, key=len, reverse=True):
            if f"{value}/".startswith(f"{old}/"):
                return self.moved[old] + value[len(old) :]
        if value.rstrip("/") == os.path.dirname(LADDER):
            return self._above_folder() + "/" * value.endswith("/")
        return value


class Room:
    """Finder and loader in one. `modules` maps a name to its file and source (None if compiled).

    `guests` maps a top-level name to a function that gives the module for a name below it.
    """

    def __init__(
        self,
        modules: "dict[str, tuple[str, str | None]]",
        relocate: Relocation,
        folders: "list[str]",
        working_folder: "str | None" = None,
        guests: "dict[str, Any] | None" = None,
    ) -> None:
        self.modules, self.relocate, self.guests = modules, relocate, guests or {}
        self.folders, self.working_folder = folders, working_folder
        self.tops = {name.partition(".")[0] for name in [*modules, *self.guests]}
        self.loaded: dict[str, ModuleType] = {}

    def _take(self) -> "dict[str, ModuleType]":
        prefixes = tuple(self.tops)
        alike = (
            [name for name in list(sys.modules) if name.startswith(prefixes)] if prefixes else []
        )
        return {n: sys.modules.pop(n) for n in alike if n.partition(".")[0] in self.tops}

    def __enter__(self) -> None:
        self._outside = self._take(), sys.path[:], ""
        with suppress(OSError):
            self._outside = *self._outside[:2], os.getcwd()
        sys.modules.update(self.loaded)
        sys.path += self.folders
        sys.meta_path.insert(0, self)
        if self.working_folder:
            with suppress(OSError):
                os.chdir(self.working_folder)

    def __exit__(self, *_: object) -> None:
        modules, path, folder = self._outside
        self.loaded, self.folders = self._take(), [entry for entry in sys.path if entry not in path]
        sys.modules.update(modules)
        sys.path[:] = path
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        with suppress(OSError):
            if self.working_folder:
                self.working_folder = os.getcwd()  # The agent may have moved on purpose.
                os.chdir(folder)

    def compiled(self, source: str, file: str) -> CodeType:
        linecache.cache[file] = len(source), None, [f"{s}\n" for s in source.split("\n")], file
        code: CodeType = self.relocate(compile(source, file, "exec", dont_inherit=True))
        return code

    def run_as_main(self, name: str) -> "dict[str, Any]":
        """Import the agent's module. Pickles that name `__main__` then look for classes in it."""
        stand_in = ModuleType("__main__")
        vars(stand_in)["__getattr__"] = lambda item: getattr(sys.modules[name], item)
        real = sys.modules.get("__main__")
        if "__main__" not in self.tops:
            self.tops.add("__main__")
            self._outside[0].update({"__main__": real} if real else {})
        sys.modules["__main__"] = stand_in
        __import__(name)
        return vars(sys.modules[name])

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> "ModuleSpec | None":
        loader: Any = self
        if name not in self.modules:
            return ModuleSpec(name, loader) if name.partition(".")[0] in self.guests else None
        file, source = self.modules[name]
        if source is None:
            return PathFinder.find_spec(name, [os.path.dirname(file)])
        spec = ModuleSpec(name, loader, origin=file)
        spec.has_location = True
        if os.path.basename(file) == "__init__.py":
            spec.submodule_search_locations = [os.path.dirname(file)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name in self.modules:
            file, source = self.modules[name]
            exec(self.compiled(source or "", file), vars(module))
        else:
            sys.modules[name] = self.guests[name.partition(".")[0]](name)

    def get_data(self, path: str) -> bytes:
        with open(path, "rb") as file:
            return file.read()

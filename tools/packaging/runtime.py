"""The loader at the top of every bundle. It is copied there as it stands.

A bundle's modules are imported under a private prefix, so they never meet those of another bundle
or of an installed connectx.
"""

import builtins
import gc
import hashlib
import importlib
import linecache
import os
import shutil
import sys
import tempfile
import weakref
from base64 import b85decode
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class Bundle:
    """Finder and loader in one. `modules` maps a name to its file in `sources`."""

    def __init__(self, modules: dict[str, str], sources: dict[str, str], data: dict[str, str]):
        self.modules, self.sources, self.data = modules, sources, data
        self.tops = {name.partition(".")[0] for name in modules}
        self.folder = ""
        self.prefix = "_bundle_" + hashlib.sha256(repr((sources, data)).encode()).hexdigest()[:12]
        self.importlib = ModuleType("importlib")
        vars(self.importlib).update(
            import_module=self.import_module, __getattr__=lambda name: getattr(importlib, name)
        )

    def install(self) -> None:
        gc.collect()  # Where many games run in one process, this frees the tables of earlier ones.
        if self.prefix not in sys.modules:
            sys.modules[self.prefix] = ModuleType(self.prefix)
            sys.modules[self.prefix].__path__ = []
            sys.meta_path.insert(0, self)

    def install_afresh(self, owner: object) -> None:
        """For code that may keep state or read files: its own modules, in a folder of its own."""
        self.prefix += f"_{id(self):x}"
        try:
            self.folder = tempfile.mkdtemp(prefix="bundle-")
            for place in [*self.sources, *self.data]:
                path = os.path.join(self.folder, place)
                os.makedirs(os.path.dirname(path), exist_ok=True)
                with open(path, "wb") as file:
                    file.write(self.get_data(place))
        except OSError:
            self.folder = ""  # Nowhere to write: the code itself can still run from memory.
        self.install()
        weakref.finalize(owner, self.uninstall, os.getpid())

    def uninstall(self, process: int) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        for name in list(sys.modules):
            if name.partition(".")[0] == self.prefix:
                sys.modules.pop(name, None)
        if self.folder and process == os.getpid():
            shutil.rmtree(self.folder, ignore_errors=True)

    def get_data(self, path: str) -> bytes:
        place = path.replace(os.sep, "/")
        if place in self.sources:
            return self.sources[place].encode()
        if place in self.data:
            return b85decode("".join(self.data[place].split()))
        with open(path, "rb") as file:
            return file.read()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> "ModuleSpec | None":
        prefix, _, own_name = name.partition(".")
        if prefix != self.prefix or own_name not in self.modules:
            return None
        loader: Any = self
        place = self.modules[own_name]
        is_package = place.endswith("/__init__.py")
        return ModuleSpec(name, loader, origin=place, is_package=is_package)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        place = self.modules[module.__name__.partition(".")[2]]
        source, file = self.sources[place], os.path.join(self.folder, place)
        linecache.cache[file] = len(source), None, [f"{s}\n" for s in source.split("\n")], file
        own_builtins = {**vars(builtins), "__import__": self.import_statement}
        vars(module).update(__file__=file, __builtins__=own_builtins)
        if hasattr(module, "__path__"):
            module.__path__ = [os.path.dirname(file)]
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))

    def private(self, name: str) -> str:
        return f"{self.prefix}.{name}" if name.partition(".")[0] in self.tops else name

    def import_module(self, name: str, package: "str | None" = None) -> ModuleType:
        return importlib.import_module(self.private(name), package and self.private(package))

    def import_statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        private = name if level else self.private(name)
        module = builtins.__import__(private, globals, locals, fromlist, level)
        if private != name and not fromlist:
            return sys.modules[self.private(name.partition(".")[0])]
        return self.importlib if module is importlib else module

    def built_in_agent(self, target: str, options: dict[str, Any]) -> Any:
        """Built-in modules hold no game's state, so loads of one bundle share compiled code."""
        self.install()
        module, _, name = target.partition(":")
        player = getattr(self.import_module(module), name)(**options)
        return self.import_module("connectx.agents.players.player").as_agent(player)

    def users_agent(self, module: str, name: "str | None") -> Any:
        def call(obs: Any, config: Any) -> Any:
            count = getattr(getattr(function, "__code__", None), "co_argcount", 2)
            move: Any = function(*(obs, config)[:count])
            is_numpy = type(move).__module__ == "numpy"
            if is_numpy and move.size == 1 and move == int(move.item()):
                return int(move.item())
            return move

        self.install_afresh(owner=call)
        scope = vars(self.import_module(module))
        name = name or ("agent" if callable(scope.get("agent")) else None)
        found = [value for key, value in scope.items() if callable(value) and name in (None, key)]
        if not found:
            raise LookupError(f"{self.modules[module]} defines no function {name or 'at all'}")
        function = found[-1]
        return call

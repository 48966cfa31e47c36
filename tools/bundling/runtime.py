"""The loader. It is copied into every bundle, after the `runner` modules that it imports.

connectx's own modules are imported under a private prefix, so they never meet those of another
bundle or of an installed connectx. The user's modules have their real names, in an `ImportScope`.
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
from base64 import b64decode
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from connectx.tools.runner.program import Installation, Layout, LoadedProgram


class Files:
    """Sources are text. Data is base 64, or "=" and the place of a file with the same bytes."""

    def __init__(self, sources: "dict[str, str]", data: "dict[str, str]") -> None:
        self.sources, self.data = sources, data

    def get_data(self, path: str) -> bytes:
        place = path.replace(os.sep, "/")
        if place in self.sources:
            return self.sources[place].encode()
        if place not in self.data:
            with open(path, "rb") as file:
                return file.read()
        text = self.data[place]
        return self.get_data(text[1:]) if text[:1] == "=" else b64decode(text)

    def unpack(self, owner: object) -> str:
        """Into a folder that lasts as long as `owner`; or "" if there is nowhere to write."""
        process = os.getpid()
        try:
            folder = os.path.realpath(tempfile.mkdtemp(prefix="bundle-"))
            weakref.finalize(
                owner, lambda: shutil.rmtree(folder, True) if process == os.getpid() else None
            )
            for place in [*self.sources, *self.data]:
                path = os.path.join(folder, place)
                os.makedirs(os.path.dirname(path), exist_ok=True)
                with open(path, "wb") as file:
                    file.write(self.get_data(place))
        except OSError:
            return ""
        return folder


class Library(Files):
    """Finder and loader in one. It holds no game's state, so loads of one bundle share it."""

    def __init__(self, sources: "dict[str, str]", data: "dict[str, str]") -> None:
        super().__init__(sources, data)
        digest = hashlib.sha256("".join([*sources.values(), *data.values()]).encode())
        self.prefix = "_bundle_" + digest.hexdigest()[:12]
        self.importlib = ModuleType("importlib")
        vars(self.importlib).update(
            import_module=self.import_module, __getattr__=lambda name: getattr(importlib, name)
        )
        if self.prefix in sys.modules:
            gc.collect()  # Where many games run in one process, this frees earlier ones' tables.
        elif sources:
            sys.modules[self.prefix] = ModuleType(self.prefix)
            sys.modules[self.prefix].__path__ = []
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> "ModuleSpec | None":
        prefix, _, own_name = name.partition(".")
        base = own_name.replace(".", "/")
        for place in (f"{base}/__init__.py", f"{base}.py") if prefix == self.prefix else ():
            if place in self.sources:
                loader: Any = self
                return ModuleSpec(name, loader, origin=place, is_package=place != f"{base}.py")
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        file = module.__spec__.origin
        source = self.sources[file]
        linecache.cache[file] = len(source), None, [f"{s}\n" for s in source.split("\n")], file
        own_builtins = {**vars(builtins), "__import__": self.import_statement}
        vars(module).update(__file__=file, __builtins__=own_builtins)
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))

    def private(self, name: str) -> str:
        return f"{self.prefix}.{name}" if name.partition(".")[0] == "connectx" else name

    def import_module(self, name: str, package: "str | None" = None) -> Any:
        return importlib.import_module(self.private(name), package and self.private(package))

    def import_statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        private = name if level else self.private(name)
        module = builtins.__import__(private, globals, locals, fromlist, level)
        if private != name and not fromlist:
            return sys.modules[self.private("connectx")]
        return self.importlib if module is importlib else module

    def built_in_agent(self, target: str, options: "dict[str, Any]") -> Any:
        module, _, name = target.partition(":")
        player = getattr(self.import_module(module), name)(**options)
        return self.import_module("connectx.agents.players.player").as_agent(player)


class UsersAgent:
    """A user's program, unpacked and loaded. Its files last as long as it does."""

    def __init__(
        self, library: Library, files: Files, layout: Layout, has_saved_models: bool
    ) -> None:
        supplied: dict[str, Any] = {}
        if library.sources and "connectx" not in layout.modules:
            supplied["connectx"] = library.import_module
        if has_saved_models:
            saved_models = library.import_module("connectx.agents.exported.saved_models")
            supplied["stable_baselines3"] = supplied["sb3_contrib"] = saved_models.baselines_module
        folder = files.unpack(self)
        if folder:
            os.makedirs(os.path.join(folder, layout.working_folder), exist_ok=True)
        self.program = LoadedProgram(Installation(layout, files.sources, folder, supplied))

    def __call__(self, obs: Any, config: Any) -> Any:
        return self.program(obs, config)

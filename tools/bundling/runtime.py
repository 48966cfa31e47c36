"""Load an agent from inside a built file. This module is copied into every one of them.

A built file holds its modules and data as strings. `Library` imports connectx's own modules
straight from those, under a private prefix, so they never meet those of another built file or of an
installed connectx. `UsersAgent` unpacks the user's files into a temporary folder, and imports them
under their real names, in an `ImportScope`.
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
from time import perf_counter
from types import ModuleType
from typing import Any

from connectx.tools.runner.program import Installation, Layout, LoadedProgram


def _remove_folder(folder: str, owner_pid: int) -> None:
    if os.getpid() == owner_pid:  # A forked child must leave it to its parent.
        shutil.rmtree(folder, ignore_errors=True)


class Files:
    """The files that a built file holds, by relative path.

    Sources are text. Data is base 64, or "=" and the path of a file with the same bytes.
    """

    def __init__(self, sources: "dict[str, str]", data: "dict[str, str]") -> None:
        self.sources = sources
        self.data = data

    def get_data(self, path: str) -> bytes:
        """Return the content of one of these files, or else of the file on disk."""
        place = path.replace(os.sep, "/")
        if place in self.sources:
            return self.sources[place].encode()
        if place not in self.data:
            with open(path, "rb") as file:
                return file.read()
        text = self.data[place]
        if text.startswith("="):
            return self.get_data(text[1:])
        return b64decode(text)

    def unpack(self, owner: object) -> str:
        """Write the files into a folder that lasts as long as `owner`, and return it.

        Returns "" if there is nowhere to write.
        """
        try:
            folder = os.path.realpath(tempfile.mkdtemp(prefix="bundle-"))
            weakref.finalize(owner, _remove_folder, folder, os.getpid())
            for place in [*self.sources, *self.data]:
                path = os.path.join(folder, place)
                os.makedirs(os.path.dirname(path), exist_ok=True)
                with open(path, "wb") as file:
                    file.write(self.get_data(place))
        except OSError:
            return ""
        return folder


class Library(Files):
    """An import finder and loader for the built file's copy of connectx.

    It holds no game's state, so all loads of one built file share it.
    """

    def __init__(self, sources: "dict[str, str]", data: "dict[str, str]") -> None:
        super().__init__(sources, data)
        digest = hashlib.sha256("".join([*sources.values(), *data.values()]).encode())
        self.prefix = "_bundle_" + digest.hexdigest()[:12]
        # Our modules get this in place of the real `importlib`, so that it adds the prefix too.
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
        """Tell Python's import system how to load `name`, if it has our prefix."""
        prefix, _, own_name = name.partition(".")
        if prefix != self.prefix:
            return None
        base = own_name.replace(".", "/")
        loader: Any = self
        if f"{base}/__init__.py" in self.sources:
            return ModuleSpec(name, loader, origin=f"{base}/__init__.py", is_package=True)
        if f"{base}.py" in self.sources:
            return ModuleSpec(name, loader, origin=f"{base}.py", is_package=False)
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python create the module in its usual way."""

    def exec_module(self, module: Any) -> None:
        """Run one of our modules, with an `import` statement that adds the prefix."""
        file = module.__spec__.origin
        source = self.sources[file]
        lines = [f"{line}\n" for line in source.split("\n")]
        linecache.cache[file] = len(source), None, lines, file  # For tracebacks.
        own_builtins = {**vars(builtins), "__import__": self.import_statement}
        vars(module).update(__file__=file, __builtins__=own_builtins)
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))

    def private_name(self, name: str) -> str:
        """Return a module's name, with our prefix if it is one of connectx's."""
        return f"{self.prefix}.{name}" if name.partition(".")[0] == "connectx" else name

    def import_module(self, name: str, package: "str | None" = None) -> Any:
        """Import a module as `importlib` does, but connectx's from this built file."""
        if package:
            package = self.private_name(package)
        return importlib.import_module(self.private_name(name), package)

    def import_statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """Stand in for `__import__` inside our modules."""
        real_name = name if level else self.private_name(name)
        module = builtins.__import__(real_name, globals, locals, fromlist, level)
        if real_name != name and not fromlist:  # `import connectx.x` binds `connectx`.
            return sys.modules[self.private_name("connectx")]
        return self.importlib if module is importlib else module

    def built_in_agent(self, target: str, options: "dict[str, Any]") -> Any:
        """Return `agent(obs, config)` for the player class `target`, as "module:Class"."""
        module, _, name = target.partition(":")
        player = getattr(self.import_module(module), name)(**options)
        return self.import_module("connectx.agents.players.player").as_agent(player)


class UsersAgent:
    """A user's program, unpacked and loaded. Its files last as long as it does."""

    def __init__(
        self, library: Library, files: Files, layout: Layout, has_saved_models: bool
    ) -> None:
        started = perf_counter()
        supplied: dict[str, Any] = {}
        if library.sources and "connectx" not in layout.modules:
            supplied["connectx"] = library.import_module
        if has_saved_models:
            saved_models = library.import_module("connectx.agents.exported.saved_models")
            supplied["stable_baselines3"] = supplied["sb3_contrib"] = saved_models.baselines_module
        self.safety_net = None
        if "connectx/agents/engines/numba_module.py" in library.sources:
            self.safety_net = library.import_module("connectx.agents.engines.safety_net")
            numba_module = library.import_module("connectx.agents.engines.numba_module")
            supplied["numba"] = numba_module.numba_module
            supplied["llvmlite"] = numba_module.numba_module
        folder = files.unpack(self)
        if folder:
            os.makedirs(os.path.join(folder, layout.working_folder), exist_ok=True)
        self.program = LoadedProgram(Installation(layout, files.sources, folder, supplied))
        self.load_seconds = perf_counter() - started

    def __call__(self, obs: Any, config: Any) -> Any:
        """Return the agent's move."""
        if self.safety_net:
            seconds_used = self.load_seconds  # Kaggle loads a file inside its first move.
            self.load_seconds = 0.0
            return self.safety_net.guarded_move(self.program, obs, config, seconds_used)
        return self.program(obs, config)

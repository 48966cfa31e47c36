"""Save a live function as a pickle, with the helpers, classes and values that it uses.

Pickle normally saves a function by name, which is useless on Kaggle, where the user's modules do
not exist. `serialize` saves the user's own functions whole instead: their source, and the globals
and closure variables that they use. Those of libraries are still saved by name. Source is saved in
place of bytecode, which runs only on the Python that made it.

Start with `_Freezer.reducer_override`, which pickle asks about each value. Classes are saved by
`serialize_class`, and `agents.restore_function` reads the result.
"""

from __future__ import annotations

import builtins
import dataclasses
import functools
import importlib
import io
import itertools
import marshal
import os
import pathlib
import pickle
import re
import sys
import typing
import zlib
from collections.abc import Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from connectx.agents import restore_function
from connectx.agents.players.player import Player, as_agent
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.function_source import names_in, source_of
from connectx.tools.loading.own_modules import HEAP_TYPE, is_own_module
from connectx.tools.loading.python_version import require_runners_python
from connectx.tools.loading.reduction import Call, Reduced, Reducer, made_then_filled
from connectx.tools.loading.serialize_class import reduce_class
from connectx.tools.runner.specification import PYTHON

_FUNCTION_ATTRIBUTES = ("__defaults__", "__kwdefaults__", "__dict__", "__name__", "__qualname__")
_COMPRESSION_LEVEL = 3
_MAX_CAUSE_LENGTH = 200


@dataclasses.dataclass
class Snapshot:
    """A pickled function, and the sources to which its `data` refers by index."""

    data: bytes = b""
    sources: list[str] = dataclasses.field(default_factory=list)
    modules: set[str] = dataclasses.field(default_factory=set)  # Those that it refers to by name.
    attributes: set[str] = dataclasses.field(default_factory=set)  # All the names in its code.


@dataclasses.dataclass(frozen=True)
class _Source:
    """A reference to one of `Snapshot.sources`."""

    index: int


def _is_importable(value: Any) -> bool:
    """Return whether it can be found again by its name, in a library's module."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or is_own_module(module):
        return False
    found: Any = module
    for part in value.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is value


def _public_package(value: Any) -> ModuleType | None:
    """Return the standard package that offers `value` from a private module, or None.

    Such modules come and go: `pathlib._local` is in Python 3.13, and not in the runner's.
    """
    package, _, inner = value.__module__.partition(".")
    if package not in sys.stdlib_module_names or not inner.startswith("_"):
        return None
    module = sys.modules[package]
    return module if getattr(module, value.__name__, None) is value else None


def _relative(path: str) -> str:
    """Return a path as seen from the working folder, with the runner's slashes."""
    with suppress(ValueError):  # It is on another drive.
        ending = "/" if path.endswith(("/", os.sep)) else ""
        return os.path.relpath(path).replace(os.sep, "/") + ending
    return path


class _Serializer(pickle.Pickler):
    """A pickler that saves the user's own functions, classes and modules whole."""

    def __init__(self, file: io.BytesIO, reducer: Reducer, folder: pathlib.Path | None) -> None:
        super().__init__(file, protocol=4)
        self.snapshot = Snapshot()
        self._reducer = reducer
        # A root folder holds every path, and would make them all relative.
        self._folder = str(folder) if folder and folder.parent != folder else None
        self._scopes: dict[int, Call] = {}
        self._unnamed_files: dict[str, int] = {}
        self.latest_function = "the agent"  # For messages: the function that was met last.

    def persistent_id(self, value: Any) -> int | bytes | None:
        """Return what stands in for a source, or for a path into the working folder."""
        if type(value) is str and self._is_in_folder(value):
            return os.fsencode(_relative(value))
        return value.index if type(value) is _Source else None

    def _is_in_folder(self, text: str) -> bool:
        folder = self._folder
        if folder is None or not text.startswith(folder):
            return False
        next_character = text.removeprefix(folder)[:1]
        return next_character in ("", "/", os.sep)

    def _path(self, path: pathlib.PurePath) -> Reduced:
        """Reduce a path that was made on any system to one that works on the runner."""
        text = _relative(str(path)) if self._is_in_folder(str(path)) else path.as_posix()
        kind = pathlib.Path if isinstance(path, pathlib.Path) else type(path)
        return kind, (text,)

    def reducer_override(self, value: Any) -> Any:
        """Return how to save `value`, or NotImplemented to leave it to pickle."""
        if type(value) is Call:
            return NotImplemented
        if reduced := self._reducer(value, self.snapshot.modules):
            return reduced
        if isinstance(value, pathlib.PurePath):
            return self._path(value)
        if isinstance(value, FunctionType | type) and _is_importable(value):
            if module := _public_package(value):
                return getattr, (module, value.__name__)
            self.snapshot.modules.add(value.__module__)
            return NotImplemented
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            is_built_in = value.__module__ == "builtins" and not value.__flags__ & HEAP_TYPE
            return NotImplemented if is_built_in else reduce_class(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        return self._special_object(value)

    def _special_object(self, value: Any) -> Any:
        """Reduce the objects that pickle refuses, or would look for by name."""
        if isinstance(value, CellType):
            return restore_function.new_cell, ()
        if isinstance(value, staticmethod | classmethod):
            return type(value), (value.__func__,)
        if isinstance(value, property):
            return property, (value.fget, value.fset, value.fdel)
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,)
        if isinstance(value, MappingProxyType):
            return dict, (dict(value),)
        if isinstance(value, typing.TypeVar):
            return typing.TypeVar, (value.__name__,)
        if isinstance(value, functools._lru_cache_wrapper) and not _is_importable(value):
            return restore_function.cached, (value.__wrapped__, value.cache_parameters())
        if type(value).__module__.startswith("numba."):
            return self._numba_object(value)
        is_written_in_c = type(value).__name__ == "builtin_function_or_method"
        if is_written_in_c and getattr(value, "__module__", None):
            self.snapshot.modules.add(value.__module__)
        return _method_of_global_generator(value) or NotImplemented

    def _numba_object(self, value: Any) -> Any:
        from connectx.tools.engines.snapshots import reduce_numba_object  # It imports numba.

        reduced = reduce_numba_object(value)
        if reduced is None:
            raise InputError(
                f"{self.latest_function} uses numba's {type(value).__name__}, which cannot be "
                "saved from memory: put that code in a .py file, and build the file"
            )
        self.snapshot.modules.add("numba")
        return reduced

    def _scope(self, scope: dict[str, Any]) -> Call:
        """Return the stand-in for a module's globals. Its functions all share the one."""
        name_and_package = scope.get("__name__", "__main__"), scope.get("__package__")
        return self._scopes.setdefault(id(scope), Call(restore_function.Scope, name_and_package))

    def _module(self, module: ModuleType) -> Any:
        if is_own_module(module):
            return restore_function.module_of, (self._scope(vars(module)),)
        self.snapshot.modules.add(module.__name__)
        return importlib.import_module, (module.__name__,)

    def _code(self, function: FunctionType) -> Call:
        """Return a function's code: as source if that can be found, or else as bytecode."""
        code: CodeType = function.__code__
        found = source_of(code)
        if found is None and sys.version_info[:2] != PYTHON:
            runner = f"Python {PYTHON[0]}.{PYTHON[1]}, which Kaggle's runner has"
            raise InputError(
                f"the source of {self.latest_function} cannot be found, and its bytecode would "
                f"not run on {runner}: define it in a file or a notebook cell"
            )
        if found is None:
            return Call(marshal.loads, (marshal.dumps(code),))
        source, line = found
        if source[:1].isspace():  # Indented code can be parsed only inside a block.
            require_runners_python(f"if 1:\n{source}", self.latest_function, line - 1)
        else:
            require_runners_python(source, self.latest_function, line)
        self.snapshot.sources.append(source)
        reference = _Source(len(self.snapshot.sources) - 1)
        file = f"notebook/{self._name_of_file(code.co_filename)}"
        arguments = (reference, file, line, _enclosing_class(code), code.co_freevars)
        return Call(restore_function.code_of, arguments)

    def _name_of_file(self, file: str) -> str:
        """Return a file's name for tracebacks. A notebook's cell goes by its number."""
        name = re.split(r"[/\\]", file)[-1]
        if not re.fullmatch(r"\d+\.py|<.*>", name):
            return name
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        compiler = getattr(shell, "compile", None)
        number = getattr(compiler, "_filename_map", {}).get(file)
        if number is not None:
            return f"In [{number}]"
        number = self._unnamed_files.setdefault(file, len(self._unnamed_files) + 1)
        return f"unnamed code {number}"

    def _function(self, function: FunctionType) -> Reduced:
        """Reduce a function to its code, and the values that the code refers to."""
        player = vars(function).get("player")
        if isinstance(player, Player) and function.__qualname__.startswith("as_agent."):
            return as_agent, (player,)
        scope = function.__globals__
        if scope.get("__name__") == "IPython.core.interactiveshell":
            return getattr, (builtins, function.__name__)  # A notebook has its own `open`.
        self.latest_function = f"`{function.__qualname__}`"
        global_names, all_names = names_in(function.__code__)
        self.snapshot.attributes |= all_names
        global_values = _global_values(scope, global_names)
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        cell_contents = list(_cell_contents(cells))
        closure_values = [value for _, value in cell_contents]
        members = _module_members([*global_values.values(), *closure_values], all_names)
        attributes = {name: getattr(function, name) for name in _FUNCTION_ATTRIBUTES}
        return made_then_filled(
            make=restore_function.new_function,
            arguments=(self._code(function), self._scope(scope), cells),
            fill=restore_function.fill_function,
            state=(global_values, members, cell_contents, attributes),
        )


def _method_of_global_generator(value: Any) -> Reduced | None:
    """Save the likes of `random.choice` by name, so that `random.seed` still governs them."""
    if "method" not in type(value).__name__:
        return None
    name = getattr(value, "__name__", "")
    for module_name in ("random", "numpy.random"):
        module = sys.modules.get(module_name)
        if getattr(module, name, None) is value:
            return getattr, (module, name)
    return None


def _enclosing_class(code: CodeType) -> str:
    """Return the innermost class around a function, or "". Its private names depend on that."""
    enclosing = ""
    for part, following in itertools.pairwise(code.co_qualname.split(".")):
        if following != "<locals>" and part.isidentifier():
            enclosing = part
    return enclosing


def _global_values(scope: dict[str, Any], names: set[str]) -> dict[str, Any]:
    """Return the globals of these names. `__file__` is made to follow the working folder."""
    ordinary_names = sorted(names - {"__file__", "__name__"})
    values = {name: scope[name] for name in ordinary_names if name in scope}
    if "__file__" in names and "__file__" in scope:
        values["__file__"] = Call(restore_function.absolute, (_relative(scope["__file__"]),))
    return values


def _module_members(values: list[Any], names: set[str]) -> list[tuple[ModuleType, dict[str, Any]]]:
    """Return the modules that a function reaches from `values`, each with the members to save.

    For a module of the user's, those are the members in `names`. A library's submodule is listed
    with none, so that it is imported: `import os.path` leaves only `os` among the values.
    """
    modules = [value for value in values if isinstance(value, ModuleType)]
    found = []
    for module in modules:  # The list grows as modules are found inside others.
        namespace = vars(module)
        members = {
            name: namespace[name] for name in sorted(names - {"__file__"}) if name in namespace
        }
        inner_modules = [
            value
            for value in members.values()
            if isinstance(value, ModuleType) and value not in modules
        ]
        if is_own_module(module):
            found.append((module, members))
            modules += inner_modules
            continue
        for inner in inner_modules:
            is_a_submodule = inner.__name__.startswith(f"{module.__name__}.")
            if is_a_submodule and sys.modules.get(inner.__name__) is inner:
                found.append((inner, {}))
                modules.append(inner)
    return found


def _cell_contents(cells: dict[str, CellType]) -> Iterator[tuple[CellType, Any]]:
    for cell in cells.values():
        with suppress(ValueError):  # A variable that has no value yet.
            yield cell, cell.cell_contents


def serialize(
    value: Any, reducer: Reducer = lambda *_: None, working_folder: pathlib.Path | None = None
) -> Snapshot:
    """Pickle `value`, with the user's own functions and classes whole.

    `reducer` is asked first about each object. Paths into `working_folder` become relative, so that
    they still hold once it has moved. Raises InputError if something cannot be saved.
    """
    file = io.BytesIO()
    serializer = _Serializer(file, reducer, working_folder)
    try:
        serializer.dump(value)
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:_MAX_CAUSE_LENGTH]
        raise InputError(
            f"something that {serializer.latest_function} uses cannot travel ({cause}): "
            "make it inside the agent"
        ) from None
    serializer.snapshot.data = zlib.compress(file.getvalue(), _COMPRESSION_LEVEL)
    serializer.snapshot.modules.add(restore_function.__name__)
    return serializer.snapshot

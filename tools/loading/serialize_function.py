"""Takes a live function apart, with the helpers, classes and values that it uses.

It is a pickle in which the user's own functions and classes travel whole, and their code travels
as source, since bytecode runs only on the Python that made it. `agents.restore_function` reads it.
"""

from __future__ import annotations

import builtins
import collections
import dataclasses
import enum
import functools
import importlib
import inspect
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
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from connectx.agents import restore_function
from connectx.agents.players.player import Player, as_agent
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.function_source import names_in, require_runners_python, source_of
from connectx.tools.loading.own_modules import HEAP_TYPE, is_own_module
from connectx.tools.runner.specification import PYTHON

# What `__reduce__` returns: a function, its arguments, and perhaps a state.
Reduced = tuple[Any, ...]
# Gives another way to pickle a value, or None. It adds the modules that this needs to the set.
Reducer = Callable[[Any, set[str]], Reduced | None]
_MADE_WITH_THE_CLASS = {
    "__dict__",
    "__weakref__",
    "__slots__",
    "_abc_impl",
    "__annotations__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "__orig_bases__",
    "__parameters__",
    "__firstlineno__",
    "__static_attributes__",
    "__replace__",
    "__match_args__",
}


@dataclasses.dataclass
class Frozen:
    data: bytes = b""
    sources: list[str] = dataclasses.field(default_factory=list)
    modules: set[str] = dataclasses.field(default_factory=set)  # Those that it refers to by name.
    attributes: set[str] = dataclasses.field(default_factory=set)  # All the names in its code.


@dataclasses.dataclass(frozen=True)
class Call:
    """Is unpickled as the result of the call."""

    function: Any
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


@dataclasses.dataclass(frozen=True)
class _Source:
    index: int


def _is_importable(value: Any) -> bool:
    """Whether it can be found again by its name, in a module that is not the user's own."""
    found = module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or is_own_module(module):
        return False
    for part in value.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is value


def _public_home(value: Any) -> ModuleType | None:
    """The standard package that offers `value`, if it is defined in a private module of that.

    Such modules come and go: `pathlib._local` is in Python 3.13, and not in the runner's.
    """
    package, _, inner = value.__module__.partition(".")
    if package not in sys.stdlib_module_names or not inner.startswith("_"):
        return None
    module = sys.modules[package]
    return module if getattr(module, value.__name__, None) is value else None


def _relative(path: str) -> str:
    """As seen from the working folder, with the runner's slashes."""
    with suppress(ValueError):  # It is on another drive.
        ending = "/" if path.endswith(("/", os.sep)) else ""
        return os.path.relpath(path).replace(os.sep, "/") + ending
    return path


def _is_generated(value: Any) -> bool:
    code = getattr(getattr(value, "__wrapped__", value), "__code__", None)
    return code is not None and (
        code.co_filename == "<string>" or code.co_filename == dataclasses.__file__
    )


class _Freezer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, reducer: Reducer, folder: pathlib.Path | None) -> None:
        super().__init__(file, protocol=4)
        self.frozen, self._reducer = Frozen(), reducer
        # A root folder holds every path, and would make them all relative.
        self._folder = str(folder) if folder and folder.parent != folder else None
        self._scopes: dict[int, Call] = {}
        self._cells: dict[str, int] = {}
        self.last = "the agent"  # For messages: the function that was met last.

    def persistent_id(self, value: Any) -> int | bytes | None:
        """Takes the place of a source, and of a path into the working folder."""
        if type(value) is str and self._is_in_folder(value):
            return os.fsencode(_relative(value))
        return value.index if type(value) is _Source else None

    def _is_in_folder(self, text: str) -> bool:
        folder = self._folder
        if folder is None or not text.startswith(folder):
            return False
        return text[len(folder) :][:1] in ("", "/", os.sep)

    def _path(self, path: pathlib.PurePath) -> Reduced:
        """A path that was made on any system is an ordinary path on the runner."""
        text = _relative(str(path)) if self._is_in_folder(str(path)) else path.as_posix()
        return pathlib.Path if isinstance(path, pathlib.Path) else type(path), (text,)

    def reducer_override(self, value: Any) -> Any:
        if type(value) is Call:
            return NotImplemented
        if reduced := self._reducer(value, self.frozen.modules):
            return reduced
        if isinstance(value, pathlib.PurePath):
            return self._path(value)
        if isinstance(value, FunctionType | type) and _is_importable(value):
            if module := _public_home(value):
                return getattr, (module, value.__name__)
            self.frozen.modules.add(value.__module__)
            return NotImplemented
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return (
                self._class(value)
                if value.__module__ != "builtins" or value.__flags__ & HEAP_TYPE
                else NotImplemented
            )
        if isinstance(value, ModuleType):
            return self._module(value)
        return self._oddity(value)

    def _oddity(self, value: Any) -> Any:
        """What pickle refuses, or would look for by name."""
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
            raise InputError(
                f"{self.last} uses numba, which Kaggle's runner cannot import: "
                "pass the plain function (its .py_func)"
            )
        if type(value).__name__ == "builtin_function_or_method" and getattr(
            value, "__module__", None
        ):
            self.frozen.modules.add(value.__module__)
        return self._shared_generator(value)

    @staticmethod
    def _shared_generator(value: Any) -> Any:
        """`from random import choice` must stay tied to the generator that `seed` sets."""
        for name in ("random", "numpy.random"):
            module, member = sys.modules.get(name), getattr(type(value), "__name__", "")
            if (
                "method" in member
                and getattr(module, getattr(value, "__name__", ""), None) is value
            ):
                return getattr, (module, getattr(value, "__name__", ""))
        return NotImplemented

    def _scope(self, scope: dict[str, Any]) -> Call:
        described = scope.get("__name__", "__main__"), scope.get("__package__")
        return self._scopes.setdefault(id(scope), Call(restore_function.Scope, described))

    def _module(self, module: ModuleType) -> Any:
        if is_own_module(module):
            return restore_function.module_of, (self._scope(vars(module)),)
        self.frozen.modules.add(module.__name__)
        return importlib.import_module, (module.__name__,)

    def _code(self, function: FunctionType) -> Call:
        code: CodeType = function.__code__
        found = source_of(code)
        if found is None and sys.version_info[:2] != PYTHON:
            runner = f"Python {PYTHON[0]}.{PYTHON[1]}, which Kaggle's runner has"
            raise InputError(
                f"the source of {self.last} cannot be found, and its bytecode would not run on "
                f"{runner}: define it in a file or a notebook cell"
            )
        if found is None:
            return Call(marshal.loads, (marshal.dumps(code),))
        source, line = found
        is_indented = source[:1].isspace()
        require_runners_python("if 1:\n" * is_indented + source, self.last, line - is_indented)
        self.frozen.sources.append(source)
        owners = [
            part
            for part, after in itertools.pairwise([*code.co_qualname.split("."), ""])
            if after not in ("", "<locals>") and part.isidentifier()
        ]
        file = f"notebook/{self._name_of_file(code.co_filename)}"
        arguments = (
            _Source(len(self.frozen.sources) - 1),
            file,
            line,
            (owners or [""])[-1],
            code.co_freevars,
        )
        return Call(restore_function.code_of, arguments)

    def _name_of_file(self, file: str) -> str:
        """For tracebacks. A live notebook's cell is known by the number beside it."""
        name = re.split(r"[/\\]", file)[-1]
        if not re.fullmatch(r"\d+\.py|<.*>", name):
            return name
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        number = getattr(getattr(shell, "compile", None), "_filename_map", {}).get(file)
        if number is not None:
            return f"In [{number}]"
        return f"unnamed code {self._cells.setdefault(file, len(self._cells) + 1)}"

    def _function(self, function: FunctionType) -> Any:
        if isinstance(
            player := vars(function).get("player"), Player
        ) and function.__qualname__.startswith("as_agent."):
            return as_agent, (player,)
        if function.__globals__.get("__name__") == "IPython.core.interactiveshell":
            return getattr, (builtins, function.__name__)  # A notebook has its own `open`.
        self.last = f"`{function.__qualname__}`"
        scope, (used, names) = function.__globals__, names_in(function.__code__)
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        values = {
            name: scope[name] for name in sorted(used - {"__file__", "__name__"}) if name in scope
        }
        contents = list(_contents(cells))
        attributes = {
            name: getattr(function, name)
            for name in ("__defaults__", "__kwdefaults__", "__dict__", "__name__", "__qualname__")
        }
        self.frozen.attributes |= names
        if "__file__" in used and "__file__" in scope:
            values["__file__"] = Call(restore_function.absolute, (_relative(scope["__file__"]),))
        members = self._members([*values.values(), *(value for _, value in contents)], names)
        made = self._code(function), self._scope(scope), cells
        return (
            restore_function.new_function,
            made,
            (values, members, contents, attributes),
            None,
            None,
            restore_function.fill_function,
        )

    def _members(
        self, values: list[Any], names: set[str]
    ) -> list[tuple[ModuleType, dict[str, Any]]]:
        """Of each of the user's modules among `values`, the parts that the function names."""
        modules, found = [v for v in values if isinstance(v, ModuleType)], []
        for module in modules:
            members = {
                n: vars(module)[n] for n in sorted(names - {"__file__"}) if n in vars(module)
            }
            inner = [m for m in members.values() if isinstance(m, ModuleType) and m not in modules]
            if is_own_module(module):
                found.append((module, members))
                modules += inner
            else:  # `import os.path` leaves only `os` to be seen.
                inner = [
                    m
                    for m in inner
                    if m.__name__.startswith(f"{module.__name__}.")
                    and sys.modules.get(m.__name__) is m
                ]
                found += [(m, {}) for m in inner]
                modules += inner
        return found

    def _class(self, made: Any) -> Any:
        members = {
            k: v
            for k, v in vars(made).items()
            if k not in _MADE_WITH_THE_CLASS and not inspect.ismemberdescriptor(v)
        }
        namespace = {"__module__": made.__module__, "__qualname__": made.__qualname__}
        namespace |= {"__slots__": made.__slots__} if "__slots__" in vars(made) else {}
        bases, fields, options = (
            tuple(b for b in made.__bases__ if b is not typing.Generic),
            None,
            {},
        )
        if issubclass(made, enum.Enum):
            namespace |= {name: member.value for name, member in made.__members__.items()}
            members = {
                k: v for k, v in members.items() if _is_method(v) and not _is_importable_method(v)
            }
        elif "_fields" in members and bases == (tuple,):
            bases = (
                Call(
                    functools.partial(
                        collections.namedtuple, defaults=list(made._field_defaults.values())
                    ),
                    (made.__name__, made._fields),
                ),
            )
            members = {
                k: v
                for k, v in members.items()
                if _is_method(v) and not _is_importable_method(v) and k != "__new__"
            }
        elif "__dataclass_fields__" in vars(made):
            fields, options = (
                _fields_of(made),
                {
                    name: getattr(made.__dataclass_params__, name)
                    for name in ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
                },
            )
            namespace.pop("__slots__", None)
            members = {k: v for k, v in members.items() if not _is_generated(v) and k not in fields}
        return (
            restore_function.new_type,
            (made.__name__, bases, type(made), namespace),
            (members, fields, options),
            None,
            None,
            restore_function.fill_type,
        )


def _contents(cells: dict[str, CellType]) -> Iterator[tuple[CellType, Any]]:
    for cell in cells.values():
        with suppress(ValueError):  # A variable that has no value yet.
            yield cell, cell.cell_contents


def _is_method(value: Any) -> bool:
    return isinstance(value, FunctionType | property | staticmethod | classmethod)


def _is_importable_method(value: Any) -> bool:
    """Whether the standard library, and not the user, put it into the class."""
    code = getattr(getattr(value, "__func__", getattr(value, "fget", value)), "__code__", None)
    return code is None or code.co_filename in (enum.__file__, collections.__file__)


def _fields_of(made: Any) -> dict[str, dict[str, Any]]:
    settings = ("default", "default_factory", "init", "repr", "hash", "compare", "kw_only")
    return {
        field.name: {
            n: getattr(field, n) for n in settings if getattr(field, n) is not dataclasses.MISSING
        }
        for field in dataclasses.fields(made)
    }


def freeze(
    value: Any, reducer: Reducer = lambda *_: None, working_folder: pathlib.Path | None = None
) -> Frozen:
    """Paths into `working_folder` become relative, so that they still hold once it has moved."""
    file = io.BytesIO()
    freezer = _Freezer(file, reducer, working_folder)
    try:
        freezer.dump(value)
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"something that {freezer.last} uses cannot travel ({cause}): make it inside the agent"
        ) from None
    freezer.frozen.data = zlib.compress(file.getvalue(), 3)
    freezer.frozen.modules.add(restore_function.__name__)
    return freezer.frozen

"""Restore a user's function from its snapshot, at home or inside a built file.

`tools.loading.serialize_function` writes a snapshot: a pickle of the function's values, in which
all code is source text. Bytecode would not do, since the runner may have another Python.

`restore` reads that pickle. The pickle itself calls the other functions here, to build each
function and class in two steps: first an empty one (`new_...`), then its content (`fill_...`).
That is what lets functions refer to each other, or to themselves.
"""

from __future__ import annotations

import ast
import dataclasses
import functools
import importlib
import io
import linecache
import os
import pickle
from base64 import b64decode
from collections.abc import Callable
from contextvars import ContextVar
from types import CellType, CodeType, FunctionType, ModuleType, new_class
from typing import Any
from zlib import decompress

_pending_actions: ContextVar[list[Callable[[], None]]] = ContextVar("pending_actions")


def restore(sources: list[str], data: str) -> Any:
    """Return the object in a snapshot.

    Args:
        sources: The source of each function, which the pickle refers to by number.
        data: The pickle, compressed and in base 64.
    """

    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int | bytes) -> str:
            if isinstance(key, int):
                return sources[key]
            return os.fsdecode(key)

        def find_class(self, module: str, name: str) -> Any:
            # Unlike pickle's own look-up, this finds connectx under a built file's private prefix.
            found = importlib.import_module(module)
            for part in name.split("."):
                found = getattr(found, part)
            return found

    actions: list[Callable[[], None]] = []
    token = _pending_actions.set(actions)
    try:
        restored = Reader(io.BytesIO(decompress(b64decode(data)))).load()
    finally:
        _pending_actions.reset(token)
    for action in actions:
        action()
    return restored


def when_restored(action: Callable[[], None]) -> None:
    """Have `action` called once the whole snapshot that is now being read has been restored."""
    _pending_actions.get().append(action)


def parse_function(source: str, first_line: int = 1) -> ast.stmt:
    """Parse a `def` or a `lambda`, however far it is indented, as if it began at `first_line`."""
    if not source[:1].isspace():
        return ast.increment_lineno(ast.parse(source).body[0], first_line - 1)
    # Dedenting would change the function's multi-line strings, so it goes inside a block instead.
    block = ast.parse("if 1:\n" + source).body[0]
    assert isinstance(block, ast.If)
    return ast.increment_lineno(block.body[0], first_line - 2)


@functools.lru_cache(maxsize=4096)  # A match restores the function for every game.
def code_of(source: str, file: str, line: int, owner: str, free: tuple[str, ...]) -> CodeType:
    """Compile a function's source in surroundings like those that it first had.

    The surroundings decide which of its names are closure variables, and how `super()` and
    private names work. So it is put inside a dummy function, and a dummy class if it had one.

    Args:
        source: The function's source.
        file: The file that tracebacks should name.
        line: The line at which it began there.
        owner: The name of the class around it, or "".
        free: The names of its closure variables.
    """
    function = parse_function(source, line)
    is_in_a_class = bool(owner) or "__class__" in free
    parameters = ", ".join(set(free) - {"__class__"})
    module: Any = ast.parse(f"def _({parameters}):\n class {owner or '_'}:\n  pass")
    outer_function = module.body[0]
    if is_in_a_class:
        outer_function.body[0].body = [function]
        defined_name = owner
    else:
        outer_function.body = [function]
        defined_name = getattr(function, "name", "")
    # Without this, the function would take its own name, or its class's, for a closure variable.
    if defined_name and defined_name not in free:
        outer_function.body.insert(0, ast.copy_location(ast.Global([defined_name]), function))

    code: CodeType = compile(module, file, "exec", dont_inherit=True)
    nesting = 3 if is_in_a_class else 2
    for _ in range(nesting):
        code = [item for item in code.co_consts if isinstance(item, CodeType)][-1]
    _show_in_tracebacks(source, file, line)
    return code


def _show_in_tracebacks(source: str, file: str, first_line: int) -> None:
    new_lines = [f"{text}\n" for text in source.split("\n")]
    last_line = first_line + len(new_lines) - 1
    lines = linecache.cache.setdefault(file, (0, None, [], file))[2]  # type: ignore[misc]
    lines += ["\n"] * (last_line - len(lines))
    lines[first_line - 1 : last_line] = new_lines


class Scope:
    """The global variables that the functions of one module share."""

    def __init__(self, name: str, package: str | None) -> None:
        self.module = ModuleType(name)
        # numpy's C code imports through its caller's builtins.
        vars(self.module).update(__package__=package, __builtins__=globals()["__builtins__"])


def module_of(scope: Scope) -> ModuleType:
    """Return the restored module, for code that refers to one of the user's modules."""
    return scope.module


def absolute(path: str) -> str:
    """Call `os.path.abspath`, under a name that is the same on every system."""
    return os.path.abspath(path)


def new_cell() -> CellType:
    """Return an empty closure variable."""
    return CellType()


def new_function(code: CodeType, scope: Scope, cells: dict[str, CellType]) -> FunctionType:
    """Return a function whose global and closure variables have no values yet."""
    closure = tuple(cells[name] for name in code.co_freevars)
    return FunctionType(code, vars(scope.module), closure=closure)


def fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    """Give a function from `new_function` the values that it uses."""
    global_values, module_members, cell_values, attributes = state
    function.__globals__.update(global_values)
    for module, members in module_members:
        vars(module).update(members)
    for cell, value in cell_values:
        cell.cell_contents = value
    for name, value in attributes.items():
        setattr(function, name, value)


def new_type(name: str, bases: tuple[type, ...], meta: type, namespace: dict[str, Any]) -> type:
    """Return a class that has only the members in `namespace`."""

    def fill(body: dict[str, Any]) -> None:
        for key, value in namespace.items():  # One by one, which is how an Enum sees them.
            body[key] = value

    return new_class(name, bases, {"metaclass": meta}, fill)


def fill_type(cls: type, state: tuple[Any, ...]) -> None:
    """Give a class from `new_type` its other members, and make it a dataclass if it was one."""
    members, dataclass_fields, dataclass_options = state
    if dataclass_fields is not None:
        cls.__annotations__ = dict.fromkeys(dataclass_fields, Any)
        for name, field_options in dataclass_fields.items():
            setattr(cls, name, dataclasses.field(**field_options))
        dataclasses.dataclass(**dataclass_options)(cls)
    for name, value in members.items():
        setattr(cls, name, value)
        if isinstance(value, functools.cached_property):
            value.__set_name__(cls, name)


def cached(function: Any, options: dict[str, Any]) -> Any:
    """Return `function` behind a new, empty `lru_cache`."""
    return functools.lru_cache(**options)(function)

"""Puts back together a function that `tools.loading.serialize_function` took apart."""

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
from types import CellType, CodeType, FunctionType, ModuleType, new_class
from typing import Any
from zlib import decompress


def thaw(sources: list[str], frozen: str) -> Any:
    class Reader(pickle.Unpickler):
        def persistent_load(self, key: int | bytes) -> str:
            return sources[key] if isinstance(key, int) else os.fsdecode(key)

        def find_class(self, module: str, name: str) -> Any:
            # Unlike pickle's own look-up, this finds connectx under a bundle's private prefix.
            return functools.reduce(getattr, name.split("."), importlib.import_module(module))

    return Reader(io.BytesIO(decompress(b64decode(frozen)))).load()


def parsed(source: str, first_line: int = 1) -> ast.stmt:
    """A `def` or a `lambda`, however far it was indented. Its lines keep their numbers."""
    is_indented = source[:1].isspace()
    node = ast.parse("if 1:\n" * is_indented + source).body[0]
    node = node.body[0] if isinstance(node, ast.If) else node
    return ast.increment_lineno(node, first_line - 1 - is_indented)


@functools.lru_cache(maxsize=4096)  # A match restores the function for every game.
def code_of(source: str, file: str, line: int, owner: str, free: tuple[str, ...]) -> CodeType:
    """Compiled as it once was: inside its class, and inside a function with its free names."""
    inside = f"class {owner or '_'}:\n  pass" if owner or "__class__" in free else "pass"
    outer: Any = ast.parse(f"def _({', '.join(set(free) - {'__class__'})}):\n {inside}")
    holder = outer.body[0].body[0] if inside != "pass" else outer.body[0]
    node = parsed(source, line)
    holder.body = [node]
    if owner and owner not in free:  # The class that stands around it here is not the real one.
        outer.body[0].body.insert(0, ast.copy_location(ast.Global([owner]), node))
    if (name := getattr(node, "name", None)) and name not in free and inside == "pass":
        holder.body.insert(0, ast.copy_location(ast.Global([name]), node))
    code: CodeType = compile(outer, file, "exec", dont_inherit=True)
    for _ in range(2 if inside == "pass" else 3):
        code = [item for item in code.co_consts if isinstance(item, CodeType)][-1]
    lines = linecache.cache.setdefault(file, (0, None, [], file))[2]  # type: ignore[misc]
    lines += ["\n"] * (line + source.count("\n") - len(lines))
    lines[line - 1 : line + source.count("\n")] = [f"{text}\n" for text in source.split("\n")]
    return code


class Scope:
    """The globals that some functions share."""

    def __init__(self, name: str, package: str | None) -> None:
        self.module = ModuleType(name)
        # numpy's C code imports through its caller's builtins.
        vars(self.module).update(__package__=package, __builtins__=globals()["__builtins__"])


def absolute(path: str) -> str:
    """`os.path.abspath`, under a name that is the same on every system."""
    return os.path.abspath(path)


def module_of(scope: Scope) -> ModuleType:
    return scope.module


def new_function(code: CodeType, scope: Scope, cells: dict[str, CellType]) -> FunctionType:
    return FunctionType(code, vars(scope.module), closure=tuple(cells[n] for n in code.co_freevars))


def fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    used, modules, contents, attributes = state
    function.__globals__.update(used)
    for module, members in modules:
        vars(module).update(members)
    for cell, value in contents:
        cell.cell_contents = value
    for name, value in attributes.items():
        setattr(function, name, value)


def new_cell() -> CellType:
    return CellType()


def new_type(name: str, bases: tuple[type, ...], meta: type, namespace: dict[str, Any]) -> type:
    def fill(body: dict[str, Any]) -> None:
        for key, value in namespace.items():  # One by one, which is how an Enum sees them.
            body[key] = value

    return new_class(name, bases, {"metaclass": meta}, fill)


def fill_type(made: type, state: tuple[Any, ...]) -> None:
    members, fields, options = state
    if fields is not None:
        made.__annotations__ = dict.fromkeys(fields, Any)
        for name, field in fields.items():
            setattr(made, name, dataclasses.field(**field))
        dataclasses.dataclass(**options)(made)
    for name, value in members.items():
        setattr(made, name, value)
        if isinstance(value, functools.cached_property):
            value.__set_name__(made, name)


def cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)

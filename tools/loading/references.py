"""Find all the objects that a live function or value uses, directly or not.

`candidates` needs this to tell an agent from its helpers: a function that another candidate uses
is a helper. The search follows only the user's own code, and never enters a library.
"""

from __future__ import annotations

import functools
from contextlib import suppress
from itertools import islice
from types import FunctionType, MethodType, ModuleType
from typing import Any

from connectx.agents.players.player import Player
from connectx.tools.loading.function_source import names_in
from connectx.tools.loading.own_modules import is_own_module, is_own_object

# A container longer than this holds data, and is not searched to its end for functions.
_ITEMS_SEARCHED = 100


def ids_reached_from(value: Any) -> set[int]:
    """Return the `id` of every object that `value` uses, directly or not."""
    reached: dict[int, Any] = {}  # Holding each object keeps its id from being used again.
    pending = _parts_of(value)
    while pending:
        part = pending.pop()
        if id(part) not in reached:
            reached[id(part)] = part
            pending += _parts_of(part)
    return set(reached)


def _parts_of(value: Any) -> list[Any]:
    """Return what a value refers to directly."""
    if isinstance(value, FunctionType):
        return _parts_of_function(value)
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
        return [value.__wrapped__]
    if isinstance(value, dict):
        return list(islice(value.values(), _ITEMS_SEARCHED))
    if isinstance(value, list | tuple | set):
        return list(islice(value, _ITEMS_SEARCHED))
    if isinstance(value, type):
        return [*vars(value).values(), *value.__bases__] if is_own_object(value) else []
    if isinstance(value, Player) or is_own_object(type(value)):
        return [type(value), *getattr(value, "__dict__", {}).values()]
    return []


def _parts_of_function(function: FunctionType) -> list[Any]:
    parts = [function.__defaults__, function.__kwdefaults__, getattr(function, "__wrapped__", None)]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # A variable that has no value yet.
            parts.append(cell.cell_contents)
    if not is_own_object(function):
        return parts
    global_names, all_names = names_in(function.__code__)
    for name in global_names:
        value = function.__globals__.get(name)
        parts.append(value)
        if isinstance(value, ModuleType) and is_own_module(value):
            parts += [vars(value).get(attribute) for attribute in all_names]
    return parts

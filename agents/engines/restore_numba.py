"""Restore numba's objects in the snapshot of a function: jitted functions, types and containers.

At home `numba` is the real one. In a built file it is `numba_module`, which cannot unpickle
numba's types. So each type is saved twice: as numba's own pickle, and as a `ValueType`.
"""

from __future__ import annotations

import json
import pickle
from importlib import import_module
from types import FunctionType
from typing import Any

from connectx.agents.engines.value_types import ValueType
from connectx.agents.restore_function import when_restored


def jitted(function: FunctionType, options: dict[str, Any], signatures: list[Any]) -> Any:
    """Return `function` under `@jit`. `signatures` are those that were declared, if any."""
    dispatcher = import_module("numba").jit(**options)(function)

    def compile_declared() -> None:
        for signature in signatures:
            dispatcher.compile(signature)
        dispatcher.disable_compile()

    if signatures:
        when_restored(compile_declared)  # Its global variables have no values yet.
    return dispatcher


def numba_type(pickled: bytes, described: str) -> Any:
    """Return one of numba's types or signatures."""
    if not vars(import_module("numba")).get("IS_STAND_IN"):
        return pickle.loads(pickled)
    from connectx.agents.engines.numba_module import NumbaType

    return NumbaType(ValueType.from_json(json.loads(described)))


def typed_dict(types: tuple[Any, ...], items: list[tuple[Any, Any]]) -> Any:
    """Return a typed dict. `types` are those of its keys and values, if it has any yet."""
    cls = import_module("numba.typed").Dict
    new = cls.empty(*types) if types else cls()
    for key, value in items:
        new[key] = value
    return new


def typed_list(types: tuple[Any, ...], items: list[Any]) -> Any:
    """Return a typed list. `types` holds that of its items, if it has one yet."""
    cls = import_module("numba.typed").List
    new = cls.empty_list(*types) if types else cls()
    for item in items:
        new.append(item)
    return new

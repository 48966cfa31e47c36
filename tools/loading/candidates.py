"""Finds the callables of a namespace that could be the agent.

A candidate can take `(obs, config)`, and no other candidate uses it.
"""

from __future__ import annotations

import ast
import dis
import functools
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice, pairwise
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from connectx.agents.players.player import Player
from connectx.tools.loading.function_source import names_in
from connectx.tools.loading.own_modules import is_own_module, is_own_object

USUAL_NAMES = ("agent", "my_agent")
_OBSERVATION = re.compile(r"_?(o|ob|obs\w*|\w+_obs\w*)", re.IGNORECASE)
_CONFIGURATION = re.compile(r"_?(c|cfg|\w*conf\w*)", re.IGNORECASE)
_FIELDS_OF_AN_OBSERVATION = ("board", "mark")
# A container longer than this holds data, and is not searched to its end for functions.
_ITEMS_SEARCHED = 100


def names_an_observation(parameter: str) -> bool:
    return bool(_OBSERVATION.fullmatch(parameter))


def names_a_configuration(parameter: str) -> bool:
    return bool(_CONFIGURATION.fullmatch(parameter))


def takes_an_observation(function: ast.FunctionDef) -> bool:
    parameters = function.args.args
    return bool(parameters) and names_an_observation(parameters[0].arg)


def player_in(agent: Any) -> Player | None:
    """The player behind a `make_agent` function. A decorator copies it, but changes the agent."""
    player = getattr(agent, "player", None)
    return player if isinstance(player, Player) and not hasattr(agent, "__wrapped__") else None


def _parameters(value: Any) -> list[str] | None:
    """The names that `(obs, config)` would be bound to, or None if it cannot be called so."""
    if not callable(value) or inspect.isclass(value):
        return None
    try:
        function = value if inspect.isroutine(value) else getattr(value, "forward", value)
        signature = inspect.signature(function)
    except Exception:
        return None
    # Kaggle passes a plain function only as many as it takes.
    for count in (2, 1, 0) if inspect.isfunction(value) else (2,):
        with suppress(TypeError):
            return list(signature.bind(*[None] * count).arguments)
    return None


def can_be_an_agent(value: Any) -> bool:
    return _parameters(value) is not None


def takes_both_arguments(value: Any) -> bool:
    return len(_parameters(value) or []) == 2


def _code_of(value: Any) -> CodeType | None:
    if isinstance(value, functools.partial):
        return None  # Its parameters are not those of its code.
    function = value if inspect.isroutine(value) else type(value).__call__
    return getattr(inspect.unwrap(function), "__code__", None)


def _instruction_pairs(code: CodeType) -> Iterator[tuple[Any, Any]]:
    """The operands of each two instructions in a row, in `code` and in the functions inside it."""
    operands: list[Any] = []
    for instruction in dis.get_instructions(code):
        if "LOAD" in instruction.opname:
            is_double = instruction.opname.count("_FAST") == 2  # Python 3.13 joins two in one.
            operands += instruction.argval if is_double else [instruction.argval]
    yield from pairwise(operands)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instruction_pairs(inner)


def _looks_like_an_agent(name: str, value: Any) -> bool:
    """Whether anything shows that its first parameter is an observation."""
    parameters = _parameters(value) or []
    if not parameters:
        return False
    if names_an_observation(parameters[0]):
        return True
    if name in USUAL_NAMES and (len(parameters) == 2 or inspect.isroutine(value)):
        return True
    if "agent" in name.lower() and len(parameters) == 2 and names_a_configuration(parameters[1]):
        return True
    code = _code_of(value)
    reads = ((parameters[0], field) for field in _FIELDS_OF_AN_OBSERVATION)
    pairs = list(_instruction_pairs(code)) if code else []
    return any(pair in pairs for pair in reads)


def _passes_its_observation_on(value: Any, agents: Mapping[str, Any]) -> bool:
    """Whether it calls one of `agents` with its own first parameter, as a wrapper does."""
    parameters, code = _parameters(value), _code_of(value)
    if not parameters or code is None:
        return False
    pairs = list(_instruction_pairs(code))
    return any((name, parameters[0]) in pairs for name in agents)


def _parts_of(value: Any) -> list[Any]:
    """What a value refers to directly. Libraries' own modules and classes are not entered."""
    if isinstance(value, FunctionType):
        parts = [value.__defaults__, value.__kwdefaults__, getattr(value, "__wrapped__", None)]
        for cell in value.__closure__ or ():
            with suppress(ValueError):
                parts.append(cell.cell_contents)
        if is_own_object(value):
            used, attributes = names_in(value.__code__)
            found = [value.__globals__.get(name) for name in used]
            modules = [m for m in found if isinstance(m, ModuleType) and is_own_module(m)]
            parts += found + [vars(module).get(name) for module in modules for name in attributes]
        return parts
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
        return [value.__wrapped__]
    if isinstance(value, dict | list | tuple | set):
        return list(islice(value.values() if isinstance(value, dict) else value, _ITEMS_SEARCHED))
    if isinstance(value, type):
        return [*vars(value).values(), *value.__bases__] if is_own_object(value) else []
    if isinstance(value, Player) or is_own_object(type(value)):
        return [type(value), *getattr(value, "__dict__", {}).values()]
    return []


def _reached_from(value: Any) -> set[int]:
    """The identities of all that `value` uses, directly or not."""
    reached: dict[int, Any] = {}  # It holds each, so that no identity is used twice.
    pending = _parts_of(value)
    while pending:
        part = pending.pop()
        if id(part) not in reached:
            reached[id(part)] = part
            pending += _parts_of(part)
    return set(reached)


def _is_the_users(name: str, value: Any) -> bool:
    if name in USUAL_NAMES or player_in(value) or isinstance(value, functools.partial):
        return True
    inner = inspect.unwrap(value)
    return is_own_object(inner if inspect.isroutine(inner) else type(inner))


def _under_one_name_each(found: dict[str, Any]) -> dict[str, Any]:
    """Of several names for one callable, keep a usual name, or else its own."""

    def preference(name: str) -> tuple[bool, bool]:
        return name in USUAL_NAMES, name == getattr(found[name], "__name__", None)

    best = {id(found[name]): name for name in sorted(found, key=preference)}
    return {name: value for name, value in found.items() if best[id(value)] == name}


def candidates_in(namespace: Mapping[str, Any]) -> list[str]:
    """Their names, in the namespace's order."""
    fitting = {
        name: value
        for name, value in namespace.items()
        if can_be_an_agent(value) and _is_the_users(name, value)
    }
    likely = {name: value for name, value in fitting.items() if _looks_like_an_agent(name, value)}
    while wrappers := {
        name: value
        for name, value in fitting.items()
        if name not in likely and _passes_its_observation_on(value, likely)
    }:
        likely |= wrappers
    # Many helpers take two arguments, so those count only if nothing looks like an agent.
    pool = _under_one_name_each({n: v for n, v in fitting.items() if n in likely or not likely})
    reached = {name: _reached_from(value) for name, value in pool.items()}

    def is_a_helper(name: str) -> bool:
        return any(
            id(pool[name]) in reached[other] and id(pool[other]) not in reached[name]
            for other in pool
        )

    names = [name for name in pool if not is_a_helper(name)]
    takes_both = [n for n in names if takes_both_arguments(pool[n]) or n in USUAL_NAMES]
    return takes_both or names

"""Find the callables of a namespace that could be the agent.

`candidates_in` is the main function. A candidate is the user's own, can take `(obs, config)`, and
is used by no other candidate. Those that look like agents, by their names or by what their code
reads, are preferred. `entry` then chooses among them.
"""

from __future__ import annotations

import ast
import dis
import functools
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from types import CodeType
from typing import Any

from connectx.agents.players.player import Player
from connectx.tools.loading.own_modules import is_own_object
from connectx.tools.loading.references import ids_reached_from

USUAL_NAMES = ("agent", "my_agent")
_OBSERVATION = re.compile(r"_?(o|ob|obs\w*|\w+_obs\w*)", re.IGNORECASE)
_CONFIGURATION = re.compile(r"_?(c|cfg|\w*conf\w*)", re.IGNORECASE)
_FIELDS_OF_AN_OBSERVATION = ("board", "mark")


def names_an_observation(parameter: str) -> bool:
    """Return whether a parameter is named like an observation, as `obs` is."""
    return bool(_OBSERVATION.fullmatch(parameter))


def names_a_configuration(parameter: str) -> bool:
    """Return whether a parameter is named like a configuration, as `config` is."""
    return bool(_CONFIGURATION.fullmatch(parameter))


def takes_an_observation(function: ast.FunctionDef) -> bool:
    """Return whether a function's first parameter is named like an observation."""
    parameters = function.args.args
    return bool(parameters) and names_an_observation(parameters[0].arg)


def player_in(agent: Any) -> Player | None:
    """Return the player behind a function from `make_agent`, or None.

    A decorated function gives None: a decorator copies the attribute, but may change the moves.
    """
    player = getattr(agent, "player", None)
    return player if isinstance(player, Player) and not hasattr(agent, "__wrapped__") else None


def _parameters(value: Any) -> list[str] | None:
    """Return the parameters that `(obs, config)` would fill, or None if it cannot be called."""
    if not callable(value) or inspect.isclass(value):
        return None
    try:
        function = value if inspect.isroutine(value) else getattr(value, "forward", value)
        signature = inspect.signature(function)
    except Exception:
        return None
    # Kaggle passes a plain function only as many as it takes.
    counts = (2, 1, 0) if inspect.isfunction(value) else (2,)
    for count in counts:
        with suppress(TypeError):
            return list(signature.bind(*[None] * count).arguments)
    return None


def can_be_an_agent(value: Any) -> bool:
    """Return whether Kaggle could call `value` as an agent."""
    return _parameters(value) is not None


def takes_both_arguments(value: Any) -> bool:
    """Return whether `value` takes both `obs` and `config`."""
    return len(_parameters(value) or []) == 2


def _code_of(value: Any) -> CodeType | None:
    if isinstance(value, functools.partial):
        return None  # Its parameters are not those of its code.
    function = value if inspect.isroutine(value) else type(value).__call__
    return getattr(inspect.unwrap(function), "__code__", None)


def _consecutive_loads(code: CodeType) -> Iterator[tuple[Any, Any]]:
    """Yield each two names that `code` loads in a row: `obs.board` gives that pair."""
    operands: list[Any] = []
    for instruction in dis.get_instructions(code):
        if "LOAD" in instruction.opname:
            if instruction.opname.count("_FAST") == 2:  # Python 3.13 joins two loads in one.
                operands += instruction.argval
            else:
                operands.append(instruction.argval)
    yield from pairwise(operands)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _consecutive_loads(inner)


def _looks_like_an_agent(name: str, value: Any) -> bool:
    """Return whether anything shows that its first parameter is an observation."""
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
    if code is None:
        return False
    loads = list(_consecutive_loads(code))
    return any((parameters[0], field) in loads for field in _FIELDS_OF_AN_OBSERVATION)


def _passes_its_observation_on(value: Any, agents: Mapping[str, Any]) -> bool:
    """Return whether it calls one of `agents` with its own first parameter."""
    parameters = _parameters(value)
    code = _code_of(value)
    if not parameters or code is None:
        return False
    pairs = list(_consecutive_loads(code))
    return any((name, parameters[0]) in pairs for name in agents)


def _belongs_to_the_user(name: str, value: Any) -> bool:
    if name in USUAL_NAMES or player_in(value) or isinstance(value, functools.partial):
        return True
    inner = inspect.unwrap(value)
    return is_own_object(inner if inspect.isroutine(inner) else type(inner))


def _under_one_name_each(found: dict[str, Any]) -> dict[str, Any]:
    """Keep one name for each callable: a usual name if it has one, or else its own."""

    def preference(name: str) -> tuple[bool, bool]:
        return name in USUAL_NAMES, name == getattr(found[name], "__name__", None)

    best = {id(found[name]): name for name in sorted(found, key=preference)}
    return {name: value for name, value in found.items() if best[id(value)] == name}


def _likely_agents(callables: dict[str, Any]) -> dict[str, Any]:
    """Return those that look like agents, and the wrappers around those."""
    likely = {name: value for name, value in callables.items() if _looks_like_an_agent(name, value)}
    while True:
        wrappers = {
            name: value
            for name, value in callables.items()
            if name not in likely and _passes_its_observation_on(value, likely)
        }
        if not wrappers:
            return likely
        likely |= wrappers


def _without_helpers(callables: dict[str, Any]) -> list[str]:
    """Return the names of those that no other uses. Two that use each other both stay."""
    reached = {name: ids_reached_from(value) for name, value in callables.items()}

    def uses(user: str, used: str) -> bool:
        return id(callables[used]) in reached[user]

    def is_a_helper(name: str) -> bool:
        return any(uses(other, name) and not uses(name, other) for other in callables)

    return [name for name in callables if not is_a_helper(name)]


def candidates_in(namespace: Mapping[str, Any]) -> list[str]:
    """Return the names of the callables that could be the agent, in the namespace's order."""
    callables = {
        name: value
        for name, value in namespace.items()
        if can_be_an_agent(value) and _belongs_to_the_user(name, value)
    }
    # Many helpers take two arguments, so those count only if nothing looks like an agent.
    if likely := _likely_agents(callables):
        callables = {name: value for name, value in callables.items() if name in likely}
    names = _without_helpers(_under_one_name_each(callables))
    preferred = [
        name for name in names if takes_both_arguments(callables[name]) or name in USUAL_NAMES
    ]
    return preferred or names

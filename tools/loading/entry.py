"""Chooses the function of a Python file that is its agent."""

from __future__ import annotations

import ast
import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.candidates import (
    can_be_an_agent,
    candidates_in,
    takes_an_observation,
    takes_both_arguments,
)
from connectx.tools.loading.python_source import names_bound_by
from connectx.tools.runner.calling_convention import last_callable


@dataclass(frozen=True)
class EntryRule:
    file: str  # For messages.
    function: str | None = None  # The one that the user named.
    last_wins: bool = False  # A notebook wrote the file to be uploaded, so `agent` has no priority.


@dataclass(frozen=True)
class Choice:
    function: str
    kaggle_would_call: str | None = None  # If that is another callable.


def _is_a_function(value: Any) -> bool:
    return inspect.isroutine(value) or isinstance(value, functools.partial)


def _last_defined(names: list[str], source: str) -> str:
    order = [name for node in ast.parse(source).body for name in names_bound_by(node)]
    place = {name: index for index, name in enumerate(order)}
    return max(reversed(names), key=lambda name: place.get(name, -1))


def _meant(namespace: Mapping[str, Any], source: str, rule: EntryRule) -> str:
    named = namespace.get("agent")
    names = candidates_in(namespace)
    if len(names) == 1 and takes_both_arguments(namespace[names[0]]):
        return names[0]
    if not rule.last_wins and _is_a_function(named) and can_be_an_agent(named):
        return "agent"
    if "agent" in names and not rule.last_wins:
        return "agent"
    if names:
        return _last_defined(names, source)
    if callable(named):
        return "agent"  # Its first move will show what is wrong with it.
    raise InputError(f"{rule.file} defines no agent(obs, config)")


def likely_entry(tree: ast.Module) -> str:
    """For a file that fails to load, so that a report can still name its entry."""
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    names = [function.name for function in functions if takes_an_observation(function)]
    return "agent" if "agent" in names_bound_by(tree) or not names else names[-1]


def choose_entry(namespace: dict[str, Any], source: str, rule: EntryRule) -> Choice:
    """The function that was asked for; else the only candidate; else `agent`; else the last."""
    if rule.function:
        if not callable(namespace.get(rule.function)):
            raise InputError(f"{rule.file} defines no function named {rule.function!r}")
        return Choice(rule.function)
    function = _meant(namespace, source, rule)
    kaggles = last_callable(namespace)
    if kaggles is None or namespace[kaggles] is namespace[function]:
        return Choice(function)
    return Choice(function, kaggles)

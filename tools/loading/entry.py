"""Choose the entry of a Python file: the function that is its agent.

Kaggle always takes a file's last callable, which is often a helper. `choose_entry` takes the
function that the author meant, and notes when Kaggle's rule would take another.
"""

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
    """How to choose the entry of one file."""

    file: str  # For messages.
    function: str | None = None  # The one that the user named.
    last_wins: bool = False  # A notebook wrote the file to be uploaded, so `agent` has no priority.


@dataclass(frozen=True)
class Choice:
    """The name of the entry, and that of the callable that Kaggle would take instead."""

    function: str
    kaggle_would_call: str | None = None  # If that is another callable.


def _is_a_function(value: Any) -> bool:
    return inspect.isroutine(value) or isinstance(value, functools.partial)


def _last_defined(names: list[str], source: str) -> str:
    order = [name for node in ast.parse(source).body for name in names_bound_by(node)]
    rank = {name: index for index, name in enumerate(order)}
    return max(reversed(names), key=lambda name: rank.get(name, -1))


def _intended_function(namespace: Mapping[str, Any], source: str, rule: EntryRule) -> str:
    called_agent = namespace.get("agent")
    names = candidates_in(namespace)
    if len(names) == 1 and takes_both_arguments(namespace[names[0]]):
        return names[0]
    if not rule.last_wins and _is_a_function(called_agent) and can_be_an_agent(called_agent):
        return "agent"
    if "agent" in names and not rule.last_wins:
        return "agent"
    if names:
        return _last_defined(names, source)
    if callable(called_agent):
        return "agent"  # Its first move will show what is wrong with it.
    raise InputError(f"{rule.file} defines no agent(obs, config)")


def likely_entry(tree: ast.Module) -> str:
    """Guess the entry of a file that fails to load, so that a report can still name it."""
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    names = [function.name for function in functions if takes_an_observation(function)]
    return "agent" if "agent" in names_bound_by(tree) or not names else names[-1]


def choose_entry(namespace: dict[str, Any], source: str, rule: EntryRule) -> Choice:
    """Choose the entry among the names that running `source` has put in `namespace`.

    It is the function that the user named; else the only candidate; else `agent`; else the
    candidate that was defined last. Raises InputError if there is none.
    """
    if rule.function:
        if not callable(namespace.get(rule.function)):
            raise InputError(f"{rule.file} defines no function named {rule.function!r}")
        return Choice(rule.function)
    function = _intended_function(namespace, source, rule)
    kaggles_choice = last_callable(namespace)
    if kaggles_choice is None or namespace[kaggles_choice] is namespace[function]:
        return Choice(function)
    return Choice(function, kaggles_choice)

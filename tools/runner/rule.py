"""Which callable of a file is the agent, and how it is called. Bundles carry this file."""

import functools
import inspect
from typing import Any


def _count(agent: Any) -> int:
    return getattr(getattr(agent, "__code__", None), "co_argcount", 2)


def _meant_count(agent: Any) -> int:
    return _count(inspect.unwrap(agent, stop=_count))


def call_agent(agent: Any, obs: Any, config: Any) -> Any:
    """As Kaggle does: a function gets as many of the two as it has parameters."""
    return agent(*(obs, config)[: _count(agent)])


def call_as_meant(agent: Any, obs: Any, config: Any) -> Any:
    """The same, but through a decorator such as `torch.no_grad()`, to which Kaggle passes none."""
    return agent(*(obs, config)[: _meant_count(agent)])


def last_callable(scope: dict[str, Any], name: "str | None" = None) -> Any:
    """Kaggle's choice: the last by when its name was first defined. Or the one named."""
    found = [value for key, value in scope.items() if callable(value) and name in (None, key)]
    if not found:
        raise LookupError(f"the file defines no function {name or 'at all'}")
    return found[-1]


def _takes_an_observation(value: Any) -> bool:
    if not inspect.isfunction(value):
        return False
    parameters = list(inspect.signature(value).parameters.values())
    needed = [item for item in parameters if item.default is item.empty]
    if not parameters or len(needed) > 2:
        return False
    names = [item.name.lower() for item in parameters]
    return (
        names[0] in ("o", "obs", "observation")
        or "conf" in names[-1]
        or "agent" in value.__name__.lower()
    )


def meant_agent(scope: dict[str, Any], name: "str | None" = None) -> Any:
    """The author's choice: the function named `agent`, or else the last that is not a helper."""
    named = scope.get("agent")
    if name or inspect.isroutine(named) or isinstance(named, functools.partial):
        return last_callable(scope, name or "agent")
    own = [
        v
        for v in scope.values()
        if inspect.isfunction(v) and getattr(inspect.unwrap(v), "__globals__", None) is scope
    ]
    likely = list(filter(_takes_an_observation, own))

    def is_used_by(value: Any, function: Any) -> bool:
        return function is not value and any(
            scope.get(n) is value for n in _names(inspect.unwrap(function).__code__)
        )

    def is_helper(value: Any) -> bool:
        return any(is_used_by(value, function) for function in likely)

    if callable(named) and not inspect.isclass(named) and not is_helper(named) and _fits(named):
        return named
    last = last_callable(scope)
    if (
        not inspect.isclass(last)
        and _fits(last)
        and not is_helper(last)
        and (last in likely or last not in own)
    ):
        return last
    return next((function for function in reversed(likely) if not is_helper(function)), last)


def _names(code: Any) -> set[str]:
    inner = (_names(item) for item in code.co_consts if inspect.iscode(item))
    return set(code.co_names).union(*inner)


def _fits(value: Any) -> bool:
    """Whether Kaggle's way of calling it can work."""
    try:
        inspect.signature(getattr(value, "forward", value)).bind(
            *[None, None][: _meant_count(value)]
        )
    except (TypeError, ValueError):
        return False
    return True

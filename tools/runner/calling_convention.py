"""Find and call an agent as Kaggle does, or in the more forgiving way of a built file.

Kaggle takes a file's last callable, passes it as many of `(obs, config)` as it has parameters, and
accepts only a plain int as the move. This module is copied into every built file.
"""

import inspect
from typing import Any


def _parameter_count(agent: Any) -> int:
    code = getattr(agent, "__code__", None)  # A callable object has none, and gets both arguments.
    return getattr(code, "co_argcount", 2)


def call_as_kaggle(agent: Any, obs: Any, config: Any) -> Any:
    """Call `agent` with as many of the two arguments as it has parameters."""
    arguments = (obs, config)[: _parameter_count(agent)]
    return agent(*arguments)


def call_as_meant(agent: Any, obs: Any, config: Any) -> Any:
    """Call `agent` as its author meant, counting the parameters behind any decorator.

    A decorator such as `torch.no_grad()` takes only `*args`, so Kaggle would pass it nothing.
    """
    inner = inspect.unwrap(agent, stop=_parameter_count)
    arguments = (obs, config)[: _parameter_count(inner)]
    return agent(*arguments)


def last_callable(scope: "dict[str, Any]") -> "str | None":
    """Return the name that Kaggle takes for the agent: the last callable to be first defined."""
    names = [name for name, value in scope.items() if callable(value)]
    return names[-1] if names else None


def function_in(scope: "dict[str, Any]", name: "str | None") -> Any:
    """Return the callable of this name. Raises LookupError if `scope` has none."""
    function = scope.get(name or "")
    if not callable(function):
        raise LookupError(f"the file defines no function {name or 'at all'}")
    return function


def plain_move(answer: Any) -> Any:
    """Return a whole number of numpy's or torch's as an int, and any other answer as it is."""
    kind = type(answer)
    if kind.__module__ != "numpy" and kind.__name__ != "Tensor":
        return answer
    if len(answer.reshape(-1)) != 1:
        return answer
    number = answer.item()
    if type(number) is int or (type(number) is float and number.is_integer()):
        return int(number)
    return answer

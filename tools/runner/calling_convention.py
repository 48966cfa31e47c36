"""How Kaggle finds and calls an agent, and how a built file does. Bundles carry this file."""

import inspect
from typing import Any


def _parameter_count(agent: Any) -> int:
    return getattr(getattr(agent, "__code__", None), "co_argcount", 2)


def call_as_kaggle(agent: Any, obs: Any, config: Any) -> Any:
    """A function gets as many of the two arguments as it has parameters."""
    return agent(*(obs, config)[: _parameter_count(agent)])


def call_as_meant(agent: Any, obs: Any, config: Any) -> Any:
    """The same, but through a decorator such as `torch.no_grad()`, to which Kaggle passes none."""
    inner = inspect.unwrap(agent, stop=_parameter_count)
    return agent(*(obs, config)[: _parameter_count(inner)])


def last_callable(scope: "dict[str, Any]") -> "str | None":
    """The name that Kaggle takes for the agent: the last, in order of first definition."""
    names = [name for name, value in scope.items() if callable(value)]
    return names[-1] if names else None


def function_in(scope: "dict[str, Any]", name: "str | None") -> Any:
    function = scope.get(name or "")
    if not callable(function):
        raise LookupError(f"the file defines no function {name or 'at all'}")
    return function


def plain_move(answer: Any) -> Any:
    """A whole number of numpy's or torch's as an int. Any other answer stays as it is."""
    kind = type(answer)
    if kind.__module__ != "numpy" and kind.__name__ != "Tensor":
        return answer
    if len(answer.reshape(-1)) != 1:
        return answer
    number = answer.item()
    if type(number) is int or (type(number) is float and number.is_integer()):
        return int(number)
    return answer

"""Define the terms in which a snapshot tells pickle how to rebuild a value.

Pickle saves an object as a "reduction": a function, and the arguments to call it with on loading.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# What `__reduce__` returns: a function, its arguments, and perhaps a state.
Reduced = tuple[Any, ...]
# Gives another way to pickle a value, or None. It adds the modules that this needs to the set.
Reducer = Callable[[Any, set[str]], Reduced | None]


@dataclass(frozen=True)
class Call:
    """A value that is unpickled as the result of `function(*arguments)`."""

    function: Any
    arguments: tuple[Any, ...]

    def __reduce__(self) -> Reduced:
        return self.function, self.arguments


def made_then_filled(
    make: Callable[..., Any], arguments: tuple[Any, ...], fill: Callable[..., Any], state: Any
) -> Reduced:
    """Return a reduction that calls `make(*arguments)`, and then `fill(result, state)`.

    The state may refer back to the result, as a recursive function refers to itself.
    """
    list_items = None
    dict_items = None
    return make, arguments, state, list_items, dict_items, fill

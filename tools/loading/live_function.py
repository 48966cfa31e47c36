"""Ask a function in this very process for moves, as its author would.

These moves are the reference with which a built file is compared.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from connectx.tools.runner.calling_convention import call_as_meant
from connectx.tools.workers.monitoring import as_kaggle_passes, observe
from connectx.tools.workers.replies import Reply


class LiveFunction:
    """A function as a `MoveSource`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        """Call the function. Nothing can stop it in our own process, so `seconds` is ignored."""
        arguments = as_kaggle_passes(obs, config)
        return observe(partial(call_as_meant, self._function, *arguments), seed)

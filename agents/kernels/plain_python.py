"""Build a kernel as plain Python. This is the slowest of the three ways, and always works."""

from __future__ import annotations

from types import FunctionType
from typing import Any

from connectx.agents.kernels.board_constants import Mask
from connectx.agents.kernels.definition import globals_used, is_kernel
from connectx.agents.kernels.variant import Variant


def plain_function(variant: Variant) -> Any:
    """Return a copy of the variant's kernel, and of all that it calls, with its names replaced."""
    return _copy(variant.entry, variant.replacements(compiled=False), {})


def _copy(
    function: FunctionType, replacements: dict[str, Any], copies: dict[FunctionType, FunctionType]
) -> FunctionType:
    if function in copies:
        return copies[function]
    new_globals = dict(function.__globals__)
    # Python caches look-ups of globals in the code object, so each copy gets its own.
    copy = FunctionType(function.__code__.replace(), new_globals)
    copies[function] = copy
    new_globals[function.__name__] = copy
    for name, value in globals_used(function, replacements).items():
        if is_kernel(value):
            new_globals[name] = _copy(value, replacements, copies)
        elif isinstance(value, Mask):
            new_globals[name] = int(value)
        else:
            new_globals[name] = value
    return copy

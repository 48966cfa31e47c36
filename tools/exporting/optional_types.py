"""Recognise the objects of a library that may not be installed, or is slow to import."""

from __future__ import annotations

import sys
from typing import Any


def is_a(value: Any, module: str, name: str) -> bool:
    """Return `isinstance(value, module.name)`, without ever importing the module.

    If the module has not been imported, no value can be of its classes.
    """
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and issubclass(type(value), kind)

"""Tell the user's own live modules, classes and functions from those of libraries.

A snapshot must carry the user's own whole, and can refer to a library's by name.
"""

from __future__ import annotations

import sys
from typing import Any

from connectx.tools.storage.library_files import is_library_file

# The flag of a class that a `class` statement made, and not the interpreter itself.
HEAP_TYPE = 1 << 9


def is_own_module(module: Any) -> bool:
    """Return whether a live module is the user's, and not part of Python or a library."""
    name: str = getattr(module, "__name__", "")
    if name == "__main__":
        return True
    if name.partition(".")[0] in sys.stdlib_module_names:
        return False
    file = getattr(module, "__file__", None)
    if not file:  # A namespace package has only folders.
        file = next(iter(getattr(module, "__path__", ())), None)
    if file is not None:
        return not file.endswith((".so", ".pyd")) and not is_library_file(file)
    was_made_by_hand = getattr(module, "__spec__", None) is None and "." not in name
    return was_made_by_hand or sys.modules.get(name) is not module


def is_own_object(value: Any) -> bool:
    """Return whether the user defined this function or class."""
    if code := getattr(value, "__code__", None):
        file = code.co_filename
        return not file.startswith("<frozen") and not is_library_file(file)
    name = getattr(value, "__module__", None)
    if name == "builtins":  # Code that Kaggle's loader runs has this name too.
        return isinstance(value, type) and bool(value.__flags__ & HEAP_TYPE)
    module = sys.modules.get(name or "")
    return name is not None and (module is None or is_own_module(module))

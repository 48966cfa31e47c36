"""Put a library from `load_native` into a snapshot, with its functions and their ctypes types.

A library travels as its source, the prototypes of its functions, and the calls that set it up. Its
memory cannot be saved, so those calls are made again when it is restored. A set-up call is one that
was made by top-level code or a constructor, or one of a function that the agent never uses itself.
"""

from __future__ import annotations

import _ctypes
import ctypes
import operator
from collections.abc import Set
from typing import Any

import numpy as np

from connectx.agents.native.library import MOST_CALLS_NOTED, NativeFunction, NativeLibrary
from connectx.agents.native.loader import restore_library
from connectx.agents.restore_function import fill_type, new_type
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.reduction import Reduced, made_then_filled

_SET_UP_CALLERS = ("<module>", "__init__")
_INSTANCES = (ctypes._SimpleCData, ctypes.Array, ctypes.Structure, ctypes.Union)


class NativeReducer:
    """A `Reducer` for libraries. Set-up calls are saved only once `names_in_agent` is known."""

    def __init__(self) -> None:
        self.names_in_agent: Set[str] | None = None
        self.has_met_calls = False
        self._functions_held: set[str] = set()  # Those that the agent holds under any name.

    def __call__(self, value: Any, modules: set[str]) -> Reduced | None:
        """Return how to save `value`, or None."""
        if isinstance(value, NativeLibrary):
            self.has_met_calls |= bool(value._calls)
            prototypes = {name: _prototype(value[name]) for name in sorted(value._functions)}
            return restore_library, (value._source, prototypes, self._set_up_calls(value))
        if isinstance(value, NativeFunction):
            self._functions_held.add(value.__name__)
            return operator.getitem, (value.library, value.__name__)
        if isinstance(value, _INSTANCES) and not value._b_needsfree_:
            raise InputError(
                f"the agent holds a {type(value).__name__} that lies in other memory, such as a "
                "library's, and cannot travel: make it inside the agent"
            )
        return _ctypes_type(value) if isinstance(value, type) else None

    def _set_up_calls(self, library: NativeLibrary) -> list[tuple[str, tuple[Any, ...]]]:
        """Return the calls to repeat. Raises InputError if one that may matter cannot be."""
        if self.names_in_agent is None:
            return []
        used = self._functions_held | set(self.names_in_agent)
        calls = []
        for name, arguments, caller in library._calls:
            if name in used and caller not in _SET_UP_CALLERS:
                continue
            if arguments is not None and library[name].call_count <= MOST_CALLS_NOTED:
                calls.append((name, arguments))
            elif name not in used or caller == "__init__":
                raise InputError(
                    f"`{name}` of {library._source.units[0]} was called outside the agent, in a "
                    "way that cannot be repeated: call it inside, or load the library afresh"
                )
        return calls


def _prototype(function: NativeFunction) -> dict[str, Any]:
    attributes = {name: getattr(function, name) for name in ("argtypes", "errcheck")}
    given = {name: value for name, value in attributes.items() if value is not None}
    return {**given, "restype": function.restype}


def _ctypes_type(kind: Any) -> Reduced | None:
    """Reduce a type that ctypes or numpy made on demand, and pickle cannot find by name."""
    if kind in (ctypes.c_long, ctypes.c_ulong):  # Windows gives these fewer bits than Linux does.
        sign = "u" if kind is ctypes.c_ulong else ""
        return getattr, (ctypes, f"c_{sign}int{8 * ctypes.sizeof(kind)}")
    if issubclass(kind, ctypes.c_void_p) and kind.__name__.startswith("ndpointer_"):
        return np.ctypeslib.ndpointer, (kind._dtype_, kind._ndim_, kind._shape_, kind._flags_)
    if ctypes._Pointer in kind.__bases__:
        return ctypes.POINTER, (kind._type_,)
    if ctypes.Array in kind.__bases__:
        return operator.mul, (kind._type_, kind._length_)
    if _ctypes.CFuncPtr in kind.__bases__ and kind.__name__ == "CFunctionType":
        return ctypes.CFUNCTYPE, (kind._restype_, *kind._argtypes_)
    if issubclass(kind, ctypes.Structure | ctypes.Union) and "_fields_" in vars(kind):
        return _structure(kind)
    return None


def _structure(kind: Any) -> Reduced:
    """Reduce a user's structure or union. ctypes makes its fields anew, from `_fields_`."""
    members = {
        name: value
        for name, value in vars(kind).items()
        if name not in ("__dict__", "__weakref__") and type(value).__name__ != "CField"
    }
    members["_fields_"] = members.pop("_fields_")  # It comes last, since it reads `_pack_`.
    return made_then_filled(
        new_type, (kind.__name__, kind.__bases__, type, {}), fill_type, (members, None, None)
    )

"""Run one of a user's `@njit` functions in a built file.

A call looks at the types of its arguments, as numba does, and runs the machine code that the build
made for them. If there is none, it gives a notice and runs the function as plain Python. The
jitted functions that this one calls can then still run compiled.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections import Counter
from types import FunctionType
from typing import Any

from connectx.agents.engines import library
from connectx.agents.engines.direct_call import DirectCall, direct_call_like
from connectx.agents.engines.frozen_values import array_checksums, frozen_values, identity_of
from connectx.agents.engines.manifest import CompiledFunction, Signature
from connectx.agents.engines.native_function import NativeFunction
from connectx.agents.engines.safety_net import note_plain_python
from connectx.agents.engines.value_types import (
    ARRAY,
    Omitted,
    ValueType,
    conversion_cost,
    fits_array,
    type_of,
)
from connectx.agents.kernels.cpu_features import RUNNERS_TARGET
from connectx.agents.rules.errors import notify_once

Types = tuple[ValueType, ...]

# Each direct call that does not fit adds a little to the time of a call.
_MAX_DIRECT_CALLS = 12
# One signature may need several, since a direct call tells `int` from `np.int64`.
_ATTEMPTS_PER_SIGNATURE = 4


class JittedFunction:
    """What `@njit` returns in a built file. As in numba, `py_func` is the function itself."""

    def __init__(self, function: FunctionType) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self.signatures: list[Any] = []
        self._parameters = inspect.signature(function)
        self._takes_any_number = bool(function.__code__.co_flags & inspect.CO_VARARGS)
        self._parameter_count = -1 if self._takes_any_number else len(self._parameters.parameters)
        self._orders: dict[tuple[Any, ...], list[int]] = {}
        self._by_types: dict[Types, NativeFunction | None] = {}
        self._direct_calls: list[DirectCall] = []
        self._attempts: Counter[Types] = Counter()  # At making a direct call.

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the machine code for these arguments' types, or else the function itself."""
        in_order = arguments
        if keywords or len(arguments) != self._parameter_count:
            in_order = self._in_order(arguments, keywords)
        for direct_call in self._direct_calls:
            result = direct_call(in_order)
            if result is not NotImplemented:
                return result
        types = tuple(map(type_of, in_order))
        if types not in self._by_types:
            self._by_types[types] = self._machine_code_for(types)
        compiled = self._by_types[types]
        if compiled is None:
            note_plain_python()
            return self.py_func(*arguments, **keywords)
        if self._attempts[types] < _ATTEMPTS_PER_SIGNATURE:
            self._attempts[types] += 1
            self._add_direct_call(compiled, in_order)
        return compiled(*in_order)

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else functools.partial(self, instance)

    def compile(self, signature: Any) -> JittedFunction:
        """Do nothing, since the build has compiled all that was declared."""
        return self

    def disable_compile(self, value: bool = True) -> None:
        """Do nothing, since nothing is compiled here."""

    def _in_order(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[Any, ...]:
        """Return one value for each parameter, with `Omitted` for those left to their defaults."""
        if self._takes_any_number:
            given = self._parameters.bind(*arguments, **keywords).arguments
            return tuple(given.get(name, Omitted) for name in self._parameters.parameters)
        form = (len(arguments), *keywords)
        if form not in self._orders:
            # Binding is slow, so it is done once, with each value's index in its place.
            indices = {name: len(arguments) + index for index, name in enumerate(keywords)}
            given = self._parameters.bind(*range(len(arguments)), **indices).arguments
            self._orders[form] = [given.get(name, -1) for name in self._parameters.parameters]
        values = (*arguments, *keywords.values(), Omitted)
        return tuple([values[index] for index in self._orders[form]])

    def _add_direct_call(self, compiled: NativeFunction, arguments: tuple[Any, ...]) -> None:
        engine = library.shipped_library()
        has_room = len(self._direct_calls) < _MAX_DIRECT_CALLS
        if engine and has_room and (direct_call := direct_call_like(compiled, arguments, engine)):
            self._direct_calls.append(direct_call)

    def _machine_code_for(self, types: Types) -> NativeFunction | None:
        engine = library.shipped_library()
        if engine is None:
            return None
        values = frozen_values(self.py_func)
        compiled = engine.manifest.functions.get(identity_of(self.py_func, values))
        if compiled is None:
            self._notify_plain(
                "it was not compiled, or not with the constants that it has now. "
                "If one of those is random, seed it"
            )
            return None
        signature = _best_signature(compiled, types)
        if compiled.obstacle:
            self._notify_plain(compiled.obstacle)
            return None
        if signature is None:
            self._notify_plain(f"it was not compiled for ({', '.join(map(str, types))})")
            return None
        self._notify_of_changed_arrays(compiled, signature, values)
        library.targets_used.add(RUNNERS_TARGET)
        classes = [value for value in values.values() if isinstance(value, type)]
        arrays = [
            (engine.pointer_at(symbol), values[path]) for symbol, path in signature.array_addresses
        ]
        return NativeFunction(signature, engine, classes, arrays)

    def _notify_plain(self, reason: str) -> None:
        name = self.py_func.__name__
        line = self.py_func.__code__.co_firstlineno
        notify_once(f"`{name}` (line {line}) runs as {library.PLAIN_PYTHON}: {reason}")

    def _notify_of_changed_arrays(
        self, compiled: CompiledFunction, signature: Signature, values: dict[str, Any]
    ) -> None:
        read_from_here = {path for _, path in signature.array_addresses}
        for path, checksum in array_checksums(values).items():
            if path not in read_from_here and checksum != compiled.array_checksums[path]:
                name = path.rpartition(".")[2]
                notify_once(
                    f"the array {name} is not as it was in the build, and compiled code keeps the "
                    "values that it had then. If they are random, seed them"
                )


def _best_signature(compiled: CompiledFunction, types: Types) -> Signature | None:
    cost_of = conversion_cost if compiled.is_declared else _cost_without_conversion
    best = None
    lowest_cost = math.inf
    for signature in compiled.signatures:
        cost = sum(map(cost_of, types, signature.arguments))
        if cost < lowest_cost and len(types) == len(signature.arguments):
            best = signature
            lowest_cost = cost
    return best


def _cost_without_conversion(given: ValueType, wanted: ValueType) -> float:
    """For other types numba would compile anew, and converted numbers could give other results."""
    if given == wanted:
        return 0
    if given.kind == wanted.kind == ARRAY and fits_array(given, wanted):
        return 1
    return math.inf

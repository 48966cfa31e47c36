"""Hold an exported network as a list of operations, and run it on numpy.

While a `Graph` runs, it keeps a list of values: its inputs, then its constants, and then the result
of each step so far. A step names an operation, and its arguments refer to that list by `Slot`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from connectx.agents.exported.operations import OPERATIONS


@dataclass(frozen=True)
class Slot:
    """Stands for a value of the graph: an input, a constant, or the result of an earlier step."""

    index: int


@dataclass(frozen=True)
class Step:
    """One call of an operation.

    Attributes:
        operation: Its name in `operations.OPERATIONS`.
        arguments: Its positional arguments, which may hold slots.
        options: Its keyword arguments, which may too.
        dtype: The type of its result in torch, whose rules for mixing types are not numpy's.
    """

    operation: str
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    dtype: str | None


@dataclass(frozen=True)
class Input:
    """The shape and type of an array that the network takes."""

    shape: tuple[int, ...]
    dtype: str


def _filled(template: Any, values: list[Any]) -> Any:
    """Return `template`, with each slot in it replaced by its value."""
    if type(template) is Slot:
        return values[template.index]
    if isinstance(template, list | tuple):
        return type(template)(_filled(item, values) for item in template)
    if isinstance(template, dict):
        return {key: _filled(item, values) for key, item in template.items()}
    return template


@dataclass(frozen=True, repr=False, eq=False)
class Graph:
    """An exported network. Call it as the module was called, with arrays in place of tensors.

    Attributes:
        inputs: What it takes.
        constants: Its weights.
        steps: What it computes, in order.
        output: What it returns: a slot, or a tuple, list or dict of slots.
        takes_any_batch: Whether the first axis of the inputs may have any length.
    """

    inputs: tuple[Input, ...]
    constants: tuple[Any, ...]
    steps: tuple[Step, ...]
    output: Any
    takes_any_batch: bool

    def __repr__(self) -> str:
        return f"<an exported network of {len(self.steps)} operations>"

    def __call__(self, *arrays: Any) -> Any:
        """Return the network's output. Raise TypeError or ValueError if the arrays do not fit."""
        if len(arrays) != len(self.inputs):
            raise TypeError(f"the network takes {len(self.inputs)} arrays, not {len(arrays)}")
        values = [*map(self._checked, arrays, self.inputs), *self.constants]
        with np.errstate(all="ignore"):  # torch is silent about infinities too.
            for step in self.steps:
                arguments = _filled(step.arguments, values)
                options = _filled(step.options, values)
                result = OPERATIONS[step.operation](*arguments, **options)
                if step.dtype is not None:
                    result = np.asarray(result, step.dtype)
                values.append(result)
        return _filled(self.output, values)

    def _checked(self, array: Any, expected: Input) -> Any:
        given = np.asarray(array, expected.dtype)
        first_fixed_axis = 1 if self.takes_any_batch else 0
        sizes_match = given.shape[first_fixed_axis:] == expected.shape[first_fixed_axis:]
        if given.ndim != len(expected.shape) or not sizes_match:
            raise ValueError(f"the network takes the shape {expected.shape}, not {given.shape}")
        return given

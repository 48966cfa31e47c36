"""A network as a list of operations, and the interpreter that runs it on numpy."""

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
    operation: str
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    dtype: str | None  # Of its result in torch, whose rules for mixing types are not numpy's.


@dataclass(frozen=True)
class Input:
    shape: tuple[int, ...]
    dtype: str


def _filled(template: Any, values: list[Any]) -> Any:
    """`template`, with each slot in it replaced by its value."""
    if type(template) is Slot:
        return values[template.index]
    if isinstance(template, list | tuple):
        return type(template)(_filled(item, values) for item in template)
    if isinstance(template, dict):
        return {key: _filled(item, values) for key, item in template.items()}
    return template


@dataclass(frozen=True, repr=False, eq=False)
class Graph:
    """Call it as the module was called, with numpy arrays in place of tensors.

    The slots are numbered through the inputs, then the constants, and then the steps.
    """

    inputs: tuple[Input, ...]
    constants: tuple[Any, ...]
    steps: tuple[Step, ...]
    output: Any  # A slot, or a tuple, list or dict of slots.
    takes_any_batch: bool  # Whether the first axis of the inputs may have any length.

    def __repr__(self) -> str:
        return f"<an exported network of {len(self.steps)} operations>"

    def __call__(self, *arrays: Any) -> Any:
        if len(arrays) != len(self.inputs):
            raise TypeError(f"the network takes {len(self.inputs)} arrays, not {len(arrays)}")
        values = [*map(self._checked, arrays, self.inputs), *self.constants]
        with np.errstate(all="ignore"):  # torch is silent about infinities too.
            for step in self.steps:
                arguments = _filled(step.arguments, values)
                result = OPERATIONS[step.operation](*arguments, **_filled(step.options, values))
                values.append(result if step.dtype is None else np.asarray(result, step.dtype))
        return _filled(self.output, values)

    def _checked(self, array: Any, expected: Input) -> Any:
        given = np.asarray(array, expected.dtype)
        fixed = slice(1, None) if self.takes_any_batch else slice(None)
        if given.ndim != len(expected.shape) or given.shape[fixed] != expected.shape[fixed]:
            raise ValueError(f"the network takes the shape {expected.shape}, not {given.shape}")
        return given

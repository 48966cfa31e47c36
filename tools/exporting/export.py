"""Export a torch module as a function on numpy arrays, which ships without torch.

`export` traces the module on an example, which gives a `Graph` of simple operations. It then checks
the graph against the module on many random boards.
"""

from __future__ import annotations

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from importlib import import_module
from typing import Any

import numpy as np

from connectx.agents.exported.graph import Graph
from connectx.agents.rules.errors import InputError
from connectx.tools.exporting.tracing import trace
from connectx.tools.exporting.verification import verify


@contextmanager
def in_evaluation(module: Any) -> Iterator[None]:
    """Switch off training, gradients and torch's own messages, and restore them on exit."""
    torch = import_module("torch")
    modes = [(part, part.training) for part in module.modules()]
    level = logging.root.manager.disable
    module.eval()
    logging.disable()
    try:
        quiet = warnings.catch_warnings(action="ignore")
        with torch.no_grad(), quiet, redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(level)
        for part, mode in modes:
            part.training = mode


def _as_array(example: Any, float_type: str) -> Any:
    """Return an example as a numpy array. Floats take `float_type`, unless in a tensor."""
    if hasattr(example, "detach"):
        return example.detach().cpu().numpy()
    array = np.asarray(example)
    if array.dtype.kind not in "fiub":
        raise InputError("an example is an array of numbers, or a tuple of such arrays")
    return array.astype(float_type) if array.dtype.kind == "f" else array


def _cause(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line[:200]}"


class _Exporter:
    def __init__(self, module: Any) -> None:
        self._module = module
        self._torch = import_module("torch")
        weights = next(iter(module.parameters()), self._torch.zeros(1))
        self._device = weights.device
        self.float_type = str(weights.dtype).removeprefix("torch.")

    def _tensors(self, arrays: Sequence[Any]) -> list[Any]:
        return [self._torch.tensor(array, device=self._device) for array in arrays]

    def _run_module(self, *arrays: Any) -> Any:
        return self._module(*self._tensors(arrays))

    def accepted_examples(self, examples: list[Any]) -> list[Any]:
        """Return the examples as the module takes them: it may need floats for ints."""
        with suppress(Exception):
            self._run_module(*examples)
            return examples
        floats = [example.astype(self.float_type) for example in examples]
        try:
            self._run_module(*floats)
        except Exception as error:
            raise InputError(f"the module fails on the example ({_cause(error)})") from None
        return floats

    def graph(self, examples: list[Any], *, any_batch: bool) -> Graph:
        """Trace the module, and verify the graph against it."""
        graph = trace(self._module, self._tensors(examples), any_batch=any_batch)
        verify(graph, self._run_module, examples)
        return graph


def export(module: Any, example: Any) -> Graph:
    """Return a function that computes on numpy arrays what `module` computes in `eval()` mode.

    Args:
        module: A `torch.nn.Module`. Training it further does not change the function.
        example: One input, as a tensor or an array; or a tuple, for a module with several. If its
            first axis is a batch, the function takes batches of any length.

    Returns:
        A graph that is called like the module, and takes and returns numpy arrays.

    Raises:
        InputError: If the module uses an operation that has no numpy version here, or if the two
            differ on any of 2,000 random boards.
    """
    if not hasattr(module, "modules") or not callable(module):
        raise InputError(f"export takes a torch module, not {type(module).__name__}")
    if isinstance(module, import_module("torch").jit.ScriptModule):
        name = module.original_name
        raise InputError(f"`{name}` is traced or scripted (torch.jit): export the plain module")
    exporter = _Exporter(module)
    given = example if isinstance(example, tuple) else (example,)
    with in_evaluation(module):
        examples = exporter.accepted_examples(
            [_as_array(item, exporter.float_type) for item in given]
        )
        with suppress(Exception):  # Its first axis may be no batch. The next try shows any fault.
            return exporter.graph(examples, any_batch=True)
        try:
            return exporter.graph(examples, any_batch=False)
        except InputError:
            raise
        except Exception as error:
            name = type(module).__name__
            raise InputError(f"torch cannot export {name} ({_cause(error)})") from None

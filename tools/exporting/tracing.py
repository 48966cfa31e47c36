"""Turns a torch module into a `Graph`, through `torch.export`."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from connectx.agents.exported.graph import Graph, Input, Slot, Step
from connectx.agents.exported.operations import OPERATIONS
from connectx.agents.rules.errors import InputError

# These options say where and how a tensor is stored. A step records its dtype by itself.
_STORAGE_OPTIONS = {"dtype", "device", "layout", "pin_memory", "memory_format", "non_blocking"}


def _dtype_of(tensor: Any) -> str:
    return str(tensor.dtype).removeprefix("torch.")


def _operation_of(node: Any) -> str:
    """`add` for torch's `aten.add.Tensor`, and for Python's own."""
    return str(node.target.__name__).partition(".")[0]


def _needed_nodes(output: Any) -> set[Any]:
    """Those that the result depends on. That leaves out assertions."""
    needed, pending = set(), list(output.all_input_nodes)
    while pending:
        node = pending.pop()
        if node not in needed:
            needed.add(node)
            pending += node.all_input_nodes
    return needed


def _graph_of(program: Any, examples: Sequence[Any], takes_any_batch: bool) -> Graph:
    torch = import_module("torch")
    signature = program.graph_signature
    if len(signature.output_specs) != len(signature.user_outputs):
        raise InputError("the network changes its own state as it runs, which cannot be exported")
    *nodes, output = program.graph.nodes
    by_name = {node.name: node for node in nodes}
    stored = {**program.state_dict, **program.constants}
    constants = {
        by_name[spec.arg.name]: stored[spec.target].detach().cpu().numpy().copy()
        for spec in signature.input_specs
        if spec.target is not None
    }
    needed = _needed_nodes(output)
    constants = {node: value for node, value in constants.items() if node in needed}
    calls = [node for node in nodes if node.op == "call_function" and node in needed]
    if unknown := sorted({str(n.target) for n in calls if _operation_of(n) not in OPERATIONS}):
        raise InputError(
            f"the network uses {', '.join(unknown)}, which cannot be exported to numpy"
        )
    order = [*(by_name[name] for name in signature.user_inputs), *constants, *calls]
    slots = {node: Slot(index) for index, node in enumerate(order)}

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return slots[value] if isinstance(value, torch.fx.Node) else value

    def step(node: Any) -> Step:
        options = {k: plain(v) for k, v in node.kwargs.items() if k not in _STORAGE_OPTIONS}
        result = node.meta.get("val")
        dtype = _dtype_of(result) if isinstance(result, torch.Tensor) else None
        return Step(_operation_of(node), tuple(plain(node.args)), options, dtype)

    return Graph(
        inputs=tuple(Input(tuple(example.shape), _dtype_of(example)) for example in examples),
        constants=tuple(constants.values()),
        steps=tuple(map(step, calls)),
        output=program.call_spec.out_spec.unflatten(plain(output.args[0])),
        takes_any_batch=takes_any_batch,
    )


def trace(module: Any, examples: Sequence[Any], *, any_batch: bool) -> Graph:
    """With `any_batch`, the first axis of each example is taken for a batch of any length.

    Raises InputError for an unknown operation, and whatever torch raises if it cannot export.
    """
    torch = import_module("torch")
    given, shapes = tuple(examples), None
    if any_batch:
        # torch takes a length of 1 for a constant.
        given = tuple(torch.cat([example, example]) for example in examples)
        shapes = tuple({0: torch.export.Dim.AUTO} for _ in examples)
    program = torch.export.export(module, given, dynamic_shapes=shapes, strict=False)
    return _graph_of(program.run_decompositions(), examples, any_batch)

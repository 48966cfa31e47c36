"""Turn a torch module into a `Graph` that numpy can run.

`torch.export` records the module's operations as a list of nodes. `trace` keeps those that the
result depends on, and gives each value a numbered slot: first the inputs, then the weights, then
the result of each step.
"""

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
    """Return the bare name of a node's operation: `add` for torch's `aten.add.Tensor`."""
    return str(node.target.__name__).partition(".")[0]


def _needed_nodes(output: Any) -> set[Any]:
    """Return the nodes that the result depends on, which leaves out assertions."""
    needed = set()
    pending = list(output.all_input_nodes)
    while pending:
        node = pending.pop()
        if node not in needed:
            needed.add(node)
            pending += node.all_input_nodes
    return needed


def _require_known_operations(calls: list[Any]) -> None:
    unknown = {str(node.target) for node in calls if _operation_of(node) not in OPERATIONS}
    if unknown:
        names = ", ".join(sorted(unknown))
        raise InputError(f"the network uses {names}, which cannot be exported to numpy")


def _constants(program: Any, needed: set[Any]) -> dict[Any, Any]:
    """Return a numpy copy of each stored weight that is needed, by its node."""
    needed_by_name = {node.name: node for node in needed}
    stored = {**program.state_dict, **program.constants}
    constants = {}
    for spec in program.graph_signature.input_specs:
        is_stored = spec.target is not None
        if is_stored and spec.arg.name in needed_by_name:
            node = needed_by_name[spec.arg.name]
            constants[node] = stored[spec.target].detach().cpu().numpy().copy()
    return constants


def _graph_of(program: Any, examples: Sequence[Any], takes_any_batch: bool) -> Graph:
    """Convert the program that `torch.export` made into a `Graph`."""
    torch = import_module("torch")
    signature = program.graph_signature
    if len(signature.output_specs) != len(signature.user_outputs):
        raise InputError("the network changes its own state as it runs, which cannot be exported")
    *nodes, output = program.graph.nodes
    nodes_by_name = {node.name: node for node in nodes}
    needed = _needed_nodes(output)
    constants = _constants(program, needed)
    calls = [node for node in nodes if node.op == "call_function" and node in needed]
    _require_known_operations(calls)
    inputs = [nodes_by_name[name] for name in signature.user_inputs]
    order = [*inputs, *constants, *calls]
    slots = {node: Slot(index) for index, node in enumerate(order)}

    def with_slots(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [with_slots(item) for item in value]
        return slots[value] if isinstance(value, torch.fx.Node) else value

    def step(node: Any) -> Step:
        options = {
            name: with_slots(value)
            for name, value in node.kwargs.items()
            if name not in _STORAGE_OPTIONS
        }
        result = node.meta.get("val")
        dtype = _dtype_of(result) if isinstance(result, torch.Tensor) else None
        return Step(_operation_of(node), tuple(with_slots(node.args)), options, dtype)

    return Graph(
        inputs=tuple(Input(tuple(example.shape), _dtype_of(example)) for example in examples),
        constants=tuple(constants.values()),
        steps=tuple(map(step, calls)),
        output=program.call_spec.out_spec.unflatten(with_slots(output.args[0])),
        takes_any_batch=takes_any_batch,
    )


def trace(module: Any, examples: Sequence[Any], *, any_batch: bool) -> Graph:
    """Return the graph of `module`, as it runs on the tensors `examples`.

    With `any_batch`, the first axis of each example is taken for a batch of any length.

    Raises InputError for an unknown operation, and whatever torch raises if it cannot export.
    """
    torch = import_module("torch")
    given = tuple(examples)
    shapes = None
    if any_batch:
        # torch takes a length of 1 for a constant.
        given = tuple(torch.cat([example, example]) for example in examples)
        shapes = tuple({0: torch.export.Dim.AUTO} for _ in examples)
    program = torch.export.export(module, given, dynamic_shapes=shapes, strict=False)
    return _graph_of(program.run_decompositions(), examples, any_batch)

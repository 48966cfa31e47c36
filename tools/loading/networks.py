"""How torch's and Stable-Baselines3's objects go into a snapshot.

The runner's torch is older than ours, so a tensor travels as a numpy array, and never in torch's
own format. The runner has no Stable-Baselines3, so a policy travels as an exported graph.
"""

from __future__ import annotations

import importlib
import operator
import sys
from collections.abc import Set
from types import FunctionType, SimpleNamespace
from typing import Any

from connectx.agents.exported.saved_models import Absent
from connectx.agents.rules.errors import InputError
from connectx.tools.exporting.optional_types import is_a
from connectx.tools.exporting.stable_baselines import PARTS_NOT_EXPORTED, export_saved_object
from connectx.tools.loading.serialize_function import Call, Reduced
from connectx.tools.runner.specification import BASELINES

_TRAINING_LIBRARIES = (*BASELINES, "gymnasium")


def _from_torch(*names: str) -> Call:
    return Call(operator.attrgetter(".".join(names)), (Call(importlib.import_module, ("torch",)),))


def _tensor(tensor: Any) -> Reduced:
    torch = sys.modules["torch"]
    values = tensor.detach().cpu()
    if values.dtype == torch.bfloat16:  # numpy has no such type.
        wide = Call(operator.call, (_from_torch("from_numpy"), values.float().numpy()))
        restored = Call(operator.methodcaller("bfloat16"), (wide,))
    else:
        restored = Call(operator.call, (_from_torch("from_numpy"), values.numpy()))
    if isinstance(tensor, torch.nn.Parameter):
        return operator.call, (_from_torch("nn", "Parameter"), restored, tensor.requires_grad)
    return operator.methodcaller("requires_grad_", tensor.requires_grad), (restored,)


def _gradient_switch(function: FunctionType) -> Reduced | None:
    """What a decorator such as `torch.no_grad()` made, as that decorator applied again."""
    if function.__globals__.get("__name__") != "torch.utils._contextlib":
        return None
    for cell in function.__closure__ or ():
        switch = getattr(cell.cell_contents, "__self__", None)
        if type(switch).__module__ == "torch.autograd.grad_mode":
            mode = (switch.mode,) if hasattr(switch, "mode") else ()  # type: ignore[union-attr]
            decorator = Call(operator.call, (_from_torch(type(switch).__name__), *mode))
            return operator.call, (decorator, vars(function)["__wrapped__"])
    return None


def _torch_object(value: Any) -> Reduced | None:
    if isinstance(value, FunctionType):
        return _gradient_switch(value)
    if is_a(value, "torch.jit", "ScriptModule") or is_a(value, "torch.jit", "ScriptFunction"):
        name = getattr(value, "original_name", None) or value.name
        raise InputError(
            f"`{name}` is traced or scripted (torch.jit), and the runner's older torch may not "
            "load that: use the plain module, or connectx.export(module, example)"
        )
    if is_a(value, "torch._dynamo.eval_frame", "OptimizedModule"):
        return operator.getitem, ([value._orig_mod], 0)  # The runner may have no C++ compiler.
    if is_a(value, "torch", "Tensor"):
        return _tensor(value)
    if is_a(value, "torch", "device"):
        return operator.call, (_from_torch("device"), "cpu")
    if is_a(value, "torch", "dtype"):
        return operator.getitem, ([_from_torch(str(value).removeprefix("torch."))], 0)
    return None


def _left_from_training(value: Any) -> Reduced | None:
    """An environment or a buffer that the agent's object still holds, and the runner lacks."""
    kind = type(value)
    if kind.__module__.partition(".")[0] not in _TRAINING_LIBRARIES or isinstance(value, tuple):
        return None
    if is_a(value, "gymnasium", "Space"):
        fields = [name for name in ("shape", "n", "dtype", "low", "high") if hasattr(value, name)]
        return SimpleNamespace, (), {name: getattr(value, name) for name in fields}
    return Absent, (f"{kind.__module__}.{kind.__name__}",)


class NetworkReducer:
    """A `freeze.Reducer`."""

    def __init__(self) -> None:
        self._has_exported = False

    def __call__(self, value: Any, modules: set[str]) -> Reduced | None:
        if exported := export_saved_object(value):
            self._has_exported = True
            return operator.getitem, ([exported], 0)
        if reduced := _torch_object(value):
            modules.add("torch")
            return reduced
        return _left_from_training(value)

    def require_exported_interface(self, attributes: Set[str]) -> None:
        """Refuse now what would fail on Kaggle, perhaps only in a rare position."""
        used = sorted(attributes & PARTS_NOT_EXPORTED)
        if self._has_exported and used:
            raise InputError(
                f"the agent uses `{used[0]}` of a Stable-Baselines3 model, which is not exported: "
                "use `predict` and the VecNormalize object itself, or export a layer with "
                "connectx.export(module, example)"
            )

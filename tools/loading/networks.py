"""Put the objects of torch and Stable-Baselines3 into a snapshot, in a form that the runner loads.

The runner's torch is older than ours, so a tensor travels as a numpy array, and never in torch's
own format. The runner has no Stable-Baselines3, so a policy travels as an exported graph.

`NetworkReducer` tells pickle how. Each helper here returns a reduction (see `reduction`), or None
for a value that is not its concern.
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
from connectx.tools.loading.reduction import Call, Reduced
from connectx.tools.runner.specification import BASELINES

_TRAINING_LIBRARIES = (*BASELINES, "gymnasium")


def _from_torch(*names: str) -> Call:
    """Return a stand-in for `torch.<names>`, looked up in whichever torch loads the snapshot."""
    torch = Call(importlib.import_module, ("torch",))
    return Call(operator.attrgetter(".".join(names)), (torch,))


def _replaced_by(value: Any) -> Reduced:
    """Return a reduction that loads as `value` itself."""
    return operator.getitem, ([value], 0)


def _tensor(tensor: Any) -> Reduced:
    torch = sys.modules["torch"]
    values = tensor.detach().cpu()
    if values.dtype == torch.bfloat16:  # numpy has no such type.
        as_float32 = Call(operator.call, (_from_torch("from_numpy"), values.float().numpy()))
        restored = Call(operator.methodcaller("bfloat16"), (as_float32,))
    else:
        restored = Call(operator.call, (_from_torch("from_numpy"), values.numpy()))
    if isinstance(tensor, torch.nn.Parameter):
        return operator.call, (_from_torch("nn", "Parameter"), restored, tensor.requires_grad)
    return operator.methodcaller("requires_grad_", tensor.requires_grad), (restored,)


def _gradient_decorator(function: FunctionType) -> Reduced | None:
    """Reduce a function under the likes of `torch.no_grad()` to that decorator's call."""
    if function.__globals__.get("__name__") != "torch.utils._contextlib":
        return None
    for cell in function.__closure__ or ():
        decorator_object = getattr(cell.cell_contents, "__self__", None)
        if type(decorator_object).__module__ == "torch.autograd.grad_mode":
            mode = (decorator_object.mode,) if hasattr(decorator_object, "mode") else ()  # type: ignore[union-attr]
            decorator = Call(operator.call, (_from_torch(type(decorator_object).__name__), *mode))
            return operator.call, (decorator, vars(function)["__wrapped__"])
    return None


def _torch_object(value: Any) -> Reduced | None:
    if isinstance(value, FunctionType):
        return _gradient_decorator(value)
    if is_a(value, "torch.jit", "ScriptModule") or is_a(value, "torch.jit", "ScriptFunction"):
        name = getattr(value, "original_name", None) or value.name
        raise InputError(
            f"`{name}` is traced or scripted (torch.jit), and the runner's older torch may not "
            "load that: use the plain module, or connectx.export(module, example)"
        )
    if is_a(value, "torch._dynamo.eval_frame", "OptimizedModule"):
        return _replaced_by(value._orig_mod)  # The runner may have no C++ compiler.
    if is_a(value, "torch", "Tensor"):
        return _tensor(value)
    if is_a(value, "torch", "device"):
        return operator.call, (_from_torch("device"), "cpu")
    if is_a(value, "torch", "dtype"):
        return _replaced_by(_from_torch(str(value).removeprefix("torch.")))
    return None


def _left_from_training(value: Any) -> Reduced | None:
    """Replace an environment or a buffer that the agent holds, and the runner lacks."""
    kind = type(value)
    if kind.__module__.partition(".")[0] not in _TRAINING_LIBRARIES or isinstance(value, tuple):
        return None
    if is_a(value, "gymnasium", "Space"):
        fields = [name for name in ("shape", "n", "dtype", "low", "high") if hasattr(value, name)]
        return SimpleNamespace, (), {name: getattr(value, name) for name in fields}
    return Absent, (f"{kind.__module__}.{kind.__name__}",)


class NetworkReducer:
    """A `Reducer` for networks, which remembers whether it has exported a policy."""

    def __init__(self) -> None:
        self._has_exported = False

    def __call__(self, value: Any, modules: set[str]) -> Reduced | None:
        """Return how to save `value`, or None. What it needs is added to `modules`."""
        if exported := export_saved_object(value):
            self._has_exported = True
            return _replaced_by(exported)
        if reduced := _torch_object(value):
            modules.add("torch")
            return reduced
        return _left_from_training(value)

    def require_exported_interface(self, attributes: Set[str]) -> None:
        """Raise InputError if the code uses a part of a policy that is not exported.

        `attributes` are all the names in the code. On Kaggle it might fail only in a rare position.
        """
        used = sorted(attributes & PARTS_NOT_EXPORTED)
        if self._has_exported and used:
            raise InputError(
                f"the agent uses `{used[0]}` of a Stable-Baselines3 model, which is not exported: "
                "use `predict` and the VecNormalize object itself, or export a layer with "
                "connectx.export(module, example)"
            )

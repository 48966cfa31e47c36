"""Freezes torch and Stable-Baselines3 objects as their stand-ins, which need only numpy."""

from __future__ import annotations

import operator
import sys
from types import BuiltinFunctionType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from connectx.agents.rules.errors import InputError
from connectx.agents.standins import baselines, names
from connectx.agents.standins.tensor import Tensor


def _library_of(value: Any) -> str:
    module = getattr(value, "__module__", None)
    return module.partition(".")[0] if isinstance(module, str) else ""


def _is_a(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _predictor(policy: Any, exploration_rate: float | None) -> tuple[Any, ...]:
    from gymnasium import spaces
    from stable_baselines3.common.preprocessing import is_image_space

    space = policy.observation_space
    if not isinstance(policy.action_space, spaces.Discrete) or isinstance(space, spaces.Dict):
        raise InputError(
            "a Stable-Baselines3 model can ship only with discrete actions, and with one array "
            "as its observation"
        )
    if hasattr(policy, "q_net"):
        layers, exploration_rate = (
            [policy.q_net.features_extractor, policy.q_net.q_net],
            exploration_rate or 0.0,
        )
    elif hasattr(policy, "mlp_extractor") and not hasattr(policy, "lstm_actor"):
        layers = [policy.pi_features_extractor, policy.mlp_extractor.policy_net, policy.action_net]
    else:
        raise InputError(
            f"{type(policy).__name__} cannot be turned into numpy: use PPO, A2C, DQN or MaskablePPO"
        )
    policy.set_training_mode(False)  # As `predict` does.
    is_image = bool(is_image_space(space))
    scale = 255.0 if is_image and policy.normalize_images else 1.0
    counts: Any = getattr(space, "nvec", space.n if isinstance(space, spaces.Discrete) else [])
    return baselines.Predictor, (
        layers,
        space.shape,
        is_image,
        scale,
        np.ravel(counts).tolist(),
        exploration_rate,
    )


def _model(value: Any) -> Any:
    if _is_a(value, "stable_baselines3.common.base_class", "BaseAlgorithm"):
        return _predictor(value.policy, getattr(value, "exploration_rate", None))
    if _is_a(value, "stable_baselines3.common.policies", "BasePolicy"):
        return _predictor(value, None)
    return NotImplemented


def _only_switches_gradients(function: FunctionType) -> bool:
    """Whether it is what a decorator such as `torch.no_grad()` puts around a function."""
    if function.__globals__.get("__name__") != "torch.utils._contextlib":
        return False
    owners = (getattr(cell.cell_contents, "__self__", None) for cell in function.__closure__ or ())
    return any(type(owner).__module__ == "torch.autograd.grad_mode" for owner in owners)


def as_numpy(value: Any) -> Any:
    """A `freeze.Reducer`."""
    if isinstance(value, ModuleType):
        is_theirs = value.__name__.partition(".")[0] in names.LIBRARIES
        return (names.stand_in, (value.__name__,)) if is_theirs else NotImplemented
    if isinstance(value, FunctionType) and _only_switches_gradients(value):
        return operator.getitem, ([vars(value)["__wrapped__"]], 0)
    if isinstance(value, type | FunctionType | BuiltinFunctionType):
        is_theirs = _library_of(value) in names.LIBRARIES and "<locals>" not in value.__qualname__
        is_theirs &= isinstance(value, type | BuiltinFunctionType) or "." not in value.__qualname__
        return (names.named, (value.__module__, value.__name__)) if is_theirs else NotImplemented
    if (model := _model(value)) is not NotImplemented:
        return model
    if _is_a(value, "torch", "Tensor"):
        return Tensor.of, (value.detach().cpu().numpy(),)
    if _is_a(value, "torch", "dtype"):
        return names.named, ("torch", str(value).removeprefix("torch."))
    if _is_a(value, "torch", "device"):
        return str, ("cpu",)
    if _is_a(value, "torch.nn", "Module"):
        return names.blank, (type(value),), _state_of(value)
    if _library_of(type(value)) in (*names.LIBRARIES, "gymnasium", "gym") and not isinstance(
        value, tuple
    ):
        # An optimiser or an environment, left over from training. A space keeps what describes it.
        if hasattr(value, "sample") and hasattr(value, "shape"):
            return (
                SimpleNamespace,
                (),
                {n: getattr(value, n) for n in ("shape", "n", "dtype") if hasattr(value, n)},
            )
        return names.unusable, (f"{type(value).__module__}.{type(value).__name__}",)
    return NotImplemented


def _state_of(module: Any) -> dict[str, Any]:
    """Without its hooks. Weight normalisation is one, and then the moves will differ."""
    return {name: value for name, value in vars(module).items() if "_hook" not in name}

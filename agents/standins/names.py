"""The stand-ins under the names of the real libraries."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ContextDecorator
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from connectx.agents.standins import baselines, checkpoints, functional, layers
from connectx.agents.standins.absent import absent
from connectx.agents.standins.tensor import DTYPES, Size, Tensor, raw, result, sizes

LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")


class _NoGradients(ContextDecorator):
    def __new__(cls, function: Any = None) -> Any:
        return function if callable(function) else super().__new__(cls)

    def __init__(self, mode: Any = None) -> None:
        pass

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        pass


def _nothing(*_: Any, **__: Any) -> None:
    pass


def _tensor(data: Any, dtype: Any = None, *_: Any, **__: Any) -> Tensor:
    """Python's floats become 32 bits; numpy's keep their size."""
    first = raw(data)
    while isinstance(first, list | tuple) and first:
        first = first[0]
    array = np.array(raw(data), dtype)
    return (
        result(array) if dtype is None and type(first) in (int, float, list) else Tensor.of(array)
    )


def _filled(fill: Callable[[tuple[int, ...]], Any]) -> Callable[..., Tensor]:
    def make(*shape: Any, size: Any = None, dtype: Any = None, **_: Any) -> Tensor:
        return Tensor.of(np.asarray(fill(sizes(shape or (size,))), dtype or np.float32))

    return make


def _joined(join: Any) -> Callable[..., Tensor]:
    return lambda tensors, dim=0, axis=None: result(
        join(raw(list(tensors)), dim if axis is None else axis), *tensors
    )


def _like(fill: Any) -> Callable[..., Tensor]:
    return lambda x, *value, dtype=None, **_: Tensor.of(fill(x.array, *value, dtype=dtype))


def _torch() -> dict[str, Any]:
    methods = {name: value for name, value in vars(Tensor).items() if callable(value)}
    kinds = {"Float": "f4", "Double": "f8", "Long": "i8", "Int": "i4", "Bool": "?", "Byte": "u1"}
    fills: dict[str, Any] = {
        "zeros": np.zeros,
        "empty": np.zeros,
        "ones": np.ones,
        "rand": np.random.random,
    }
    return {
        **{name: method for name, method in methods.items() if not name.startswith("_")},
        **DTYPES,
        **checkpoints.STORAGES,
        **{f"{name}Tensor": partial(Tensor, dtype=np.dtype(kind)) for name, kind in kinds.items()},
        **{
            name: _filled(fill)
            for name, fill in {**fills, "randn": np.random.standard_normal}.items()
        },
        **{
            f"{name}_like": _like(getattr(np, f"{name}_like")) for name in ("zeros", "ones", "full")
        },
        **dict.fromkeys(("no_grad", "inference_mode", "set_grad_enabled"), _NoGradients),
        **dict.fromkeys(("manual_seed", "set_num_threads", "set_num_interop_threads"), _nothing),
        **dict.fromkeys(("tensor", "as_tensor"), _tensor),
        **dict.fromkeys(("cat", "concat"), _joined(np.concatenate)),
        "stack": _joined(np.stack),
        "from_numpy": Tensor.of,
        "full": lambda size, fill_value, dtype=None, **_: _tensor(
            np.full(size, fill_value).tolist(), dtype
        ),
        "arange": lambda *bounds, dtype=None, **_: result(np.arange(*bounds, dtype=dtype)),
        "eye": lambda n, **_: result(np.eye(n)),
        "where": lambda test, *sides: (
            result(np.where(*raw((test, *sides))), *sides) if sides else test.nonzero(True)
        ),
        "einsum": lambda rule, *tensors: result(np.einsum(rule, *raw(tensors)), *tensors),
        "is_tensor": lambda value: isinstance(value, Tensor),
        "device": lambda *_: "cpu",
        "load": checkpoints.load,
        "inf": np.inf,
        "Tensor": Tensor,
        "Size": Size,
        "dtype": np.dtype,
        "__version__": "2.6.0",
    }


def _public(module: ModuleType, *others: Any) -> dict[str, Any]:
    return {k: v for k, v in vars(module).items() if k[0] != "_"} | {o.__name__: o for o in others}


@cache
def _contents(name: str) -> dict[str, Any]:
    if not name.startswith("torch"):
        algorithms = dict.fromkeys(("PPO", "A2C", "DQN", "MaskablePPO"), baselines.Predictor)
        return {**_public(baselines), **algorithms}
    if name.startswith(("torch.cuda", "torch.backends", "torch.mps")):
        return {"is_available": lambda: False, "manual_seed_all": _nothing, "manual_seed": _nothing}
    if name == "torch.nn.init":
        return {"__getattr__": lambda _: _nothing}
    if name.startswith("torch.distributions"):
        return {"Categorical": baselines.Categorical}
    if name in ("torch.nn.functional", "torch._C._nn"):
        return _public(functional)
    if name.startswith("torch.nn"):
        return {
            k: v for k, v in _public(layers, *layers.SIMPLE_LAYERS).items() if k != "functional"
        }
    return {"torch": _torch, "torch._utils": checkpoints.REBUILDERS.copy}.get(name, dict)()


_PACKAGES = ("nn", "functional", "init", "cuda", "backends", "mps", "cudnn", "distributions")


@cache
def stand_in(name: str) -> ModuleType:
    """The module for any name under LIBRARIES. What it lacks is `absent`."""

    def missing(item: str) -> Any:
        if item.startswith("__"):
            raise AttributeError(item)
        return stand_in(f"{name}.{item}") if item in _PACKAGES else absent(f"{name}.{item}")

    module = ModuleType(name)
    vars(module).update({"__getattr__": missing, **_contents(name), "__path__": []})
    return module


def named(module: str, name: str) -> Any:
    """For pickles, which name a thing by where it was."""
    return getattr(stand_in(module), name)


def blank(kind: Any) -> Any:
    return object.__new__(kind)


def unusable(name: str) -> Any:
    return absent(name)()

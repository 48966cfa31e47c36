"""torch.nn. A layer keeps its settings under torch's own names, so a pickled one loads as it is.

Weights start as zeros: only those that are loaded, or that came with the agent, mean anything.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from connectx.agents.standins import functional
from connectx.agents.standins.absent import Unsupported
from connectx.agents.standins.tensor import Tensor

_STORES = ("_parameters", "_buffers", "_modules")


class Parameter(Tensor):
    def __init__(self, data: Tensor, requires_grad: bool = True) -> None:
        self.array = data.array


class Module:
    training = True

    def __init__(self, *_: Any, **__: Any) -> None:
        vars(self).update({store: OrderedDict() for store in _STORES})

    def __getattr__(self, name: str) -> Any:
        for store in _STORES:
            if name in vars(self).get(store, ()):
                return vars(self)[store][name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        store = (
            "_parameters"
            if isinstance(value, Parameter)
            else "_modules"
            if isinstance(value, Module)
            else None
        )
        store = store or next((s for s in _STORES if name in vars(self).get(s, ())), None)
        if store:
            vars(self).pop(name, None)
        (vars(self)[store] if store else vars(self))[name] = value

    def __call__(self, *inputs: Any, **options: Any) -> Any:
        return self.forward(*inputs, **options)

    def register_buffer(self, name: str, tensor: Any, persistent: bool = True) -> None:
        (self._buffers if persistent else vars(self))[name] = tensor

    def add_module(self, name: str, module: Any) -> None:
        self._modules[name] = module

    def register_parameter(self, name: str, parameter: Any) -> None:
        self._parameters[name] = parameter

    def children(self) -> Iterator[Module]:
        return (child for child in self._modules.values() if isinstance(child, Module))

    def modules(self) -> Iterator[Module]:
        yield self
        for child in self.children():
            yield from child.modules()

    def parameters(self) -> Iterator[Tensor]:
        return (p for m in self.modules() for p in m._parameters.values() if p is not None)

    def state_dict(self) -> dict[str, Tensor]:
        own = {k: v for k, v in {**self._parameters, **self._buffers}.items() if v is not None}
        children = ((n, c) for n, c in self._modules.items() if isinstance(c, Module))
        return own | {f"{n}.{k}": v for n, child in children for k, v in child.state_dict().items()}

    def load_state_dict(self, state: Mapping[str, Any], strict: bool = True, **_: Any) -> None:
        for name, tensor in self.state_dict().items():
            if name in state or (strict and not name.endswith("num_batches_tracked")):
                tensor.array = np.array(state[name], tensor.array.dtype).reshape(tensor.shape)

    def apply(self, function: Callable[[Module], Any]) -> Module:
        for module in list(self.modules())[::-1]:
            function(module)
        return self

    def train(self, mode: bool = True) -> Module:
        return self.apply(lambda module: setattr(module, "training", mode))

    def eval(self) -> Module:
        return self.train(False)

    def to(self, *_: Any, **__: Any) -> Module:
        return self

    cpu = float = requires_grad_ = zero_grad = share_memory = to

    def _add_weights(
        self, shape: Any, has_weight: bool = True, has_bias: bool = True, *, fill: int = 0
    ) -> None:
        weight = Parameter(Tensor.of(np.full(shape, fill, np.float32)))
        bias = Parameter(Tensor(*(weight.shape if fill else weight.shape[:1])))
        self._parameters["weight"] = weight if has_weight else None
        self._parameters["bias"] = bias if has_weight and has_bias else None


class ModuleList(Module):
    def __init__(self, modules: Any = ()) -> None:
        super().__init__()
        self.extend(modules or ())

    def append(self, module: Module) -> ModuleList:
        self._modules[str(len(self))] = module
        return self

    def extend(self, modules: Any) -> None:
        for module in modules:
            self.append(module)

    def __iter__(self) -> Iterator[Any]:
        yield from self._modules.values()

    def __len__(self) -> int:
        return len(self._modules)

    def __getitem__(self, index: Any) -> Any:
        return Sequential(*list(self)[index]) if isinstance(index, slice) else list(self)[index]


class ModuleDict(Module):
    def __init__(self, modules: Any = None) -> None:
        super().__init__()
        self._modules.update(modules or {})

    def __getitem__(self, name: str) -> Any:
        return self._modules[name]

    def items(self) -> Any:
        return self._modules.items()


class Sequential(ModuleList):
    def __init__(self, *modules: Any) -> None:
        is_named = len(modules) == 1 and isinstance(modules[0], dict)
        super().__init__(() if is_named else modules)
        self._modules.update(modules[0] if is_named else {})

    def forward(self, x: Any) -> Any:
        for module in self:
            x = module(x)
        return x


class Linear(Module):
    def __init__(self, in_features: int, out_features: int, bias: bool = True, **_: Any) -> None:
        super().__init__()
        self.in_features, self.out_features = in_features, out_features
        self._add_weights((out_features, in_features), has_bias=bias)

    def forward(self, x: Tensor) -> Tensor:
        return functional.linear(x, self.weight, self.bias)


class Embedding(Module):
    def __init__(self, num_embeddings: int, embedding_dim: int, *_: Any, **__: Any) -> None:
        super().__init__()
        self._add_weights((num_embeddings, embedding_dim), has_bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return functional.embedding(x, self.weight)


class Conv2d(Module):
    axes = 2

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: Any,
        stride: Any = 1,
        padding: Any = 0,
        dilation: Any = 1,
        groups: int = 1,
        bias: bool = True,
        padding_mode: str = "zeros",
        **_: Any,
    ) -> None:
        super().__init__()
        self.in_channels, self.out_channels = in_channels, out_channels
        self.kernel_size, self.stride = functional.each_axis(kernel_size, self.axes), stride
        self.padding, self.padding_mode, self.dilation, self.groups = (
            padding,
            padding_mode,
            dilation,
            groups,
        )
        self._add_weights((out_channels, in_channels // groups, *self.kernel_size), has_bias=bias)

    def forward(self, x: Tensor) -> Tensor:
        x = functional.pad(
            x, functional.edges(self.padding, self.kernel_size, self.dilation), self.padding_mode
        )
        return functional.conv(
            x, self.weight, self.bias, self.stride, 0, self.dilation, self.groups
        )


class Conv1d(Conv2d):
    axes = 1


class Conv3d(Conv2d):
    axes = 3


class BatchNorm2d(Module):
    def __init__(
        self,
        num_features: int,
        eps: float = 1e-5,
        momentum: Any = 0.1,
        affine: bool = True,
        track_running_stats: bool = True,
        **_: Any,
    ) -> None:
        super().__init__()
        self.num_features, self.eps = num_features, eps
        self._add_weights(num_features, affine, fill=1)
        for name, fill in (("running_mean", 0), ("running_var", 1)):
            self._buffers[name] = Tensor([fill] * num_features) if track_running_stats else None

    def forward(self, x: Tensor) -> Tensor:
        learnt = self.running_mean, self.running_var, self.weight, self.bias
        return functional.batch_norm(x, *learnt, self.training, eps=self.eps)


class BatchNorm1d(BatchNorm2d):
    pass


class LayerNorm(Module):
    def __init__(
        self,
        normalized_shape: Any,
        eps: float = 1e-5,
        elementwise_affine: bool = True,
        bias: bool = True,
        **_: Any,
    ) -> None:
        super().__init__()
        self.normalized_shape, self.eps = normalized_shape, eps
        self._add_weights(normalized_shape, elementwise_affine, bias, fill=1)

    def forward(self, x: Tensor) -> Tensor:
        return functional.layer_norm(x, self.normalized_shape, self.weight, self.bias, self.eps)


class GroupNorm(Module):
    def __init__(
        self, num_groups: int, num_channels: int, eps: float = 1e-5, affine: bool = True, **_: Any
    ) -> None:
        super().__init__()
        self.num_groups, self.eps = num_groups, eps
        self._add_weights(num_channels, affine, fill=1)

    def forward(self, x: Tensor) -> Tensor:
        return functional.group_norm(x, self.num_groups, self.weight, self.bias, self.eps)


class PReLU(Module):
    def __init__(self, num_parameters: int = 1, init: float = 0.25, **_: Any) -> None:
        super().__init__()
        self.weight = Parameter(Tensor([init] * num_parameters))

    def forward(self, x: Tensor) -> Tensor:
        return functional.prelu(x, self.weight)


class Dropout(Module):
    def __init__(self, p: float = 0.5, inplace: bool = False) -> None:
        super().__init__()
        self.p = p

    def forward(self, x: Tensor) -> Tensor:
        return functional.dropout(x, self.p, self.training)


class Dropout2d(Dropout):
    pass


def _layer(name: str, function: Callable[..., Any], **defaults: Any) -> type[Module]:
    """A layer with no weights: a function, and its settings in the order that both take them."""

    def start(self: Module, *given: Any, inplace: bool = False, **named: Any) -> None:
        Module.__init__(self)
        if unknown := named.keys() - defaults.keys():
            raise Unsupported(f"{name}({min(unknown)}=...)")
        vars(self).update({**defaults, **dict(zip(defaults, given, strict=False)), **named})

    def forward(self: Module, x: Tensor) -> Any:
        return function(x, *(getattr(self, setting) for setting in defaults))

    return type(name, (Module,), {"__init__": start, "forward": forward})


def _unflatten(x: Tensor, dim: int, size: Any) -> Tensor:
    return Tensor.of(x.array.reshape(*x.shape[:dim], *size, *x.shape[dim % len(x.shape) + 1 :]))


_POOLING = {"kernel_size": 2, "stride": None, "padding": 0}
_WITHOUT_SETTINGS = ("ReLU", "ReLU6", "Tanh", "Sigmoid", "SiLU", "SELU", "Mish", "Hardswish")
SIMPLE_LAYERS = [
    *(_layer(name, getattr(functional, name.lower())) for name in _WITHOUT_SETTINGS),
    _layer("Identity", lambda x: x),
    _layer("LeakyReLU", functional.leaky_relu, negative_slope=0.01),
    _layer("ELU", functional.elu, alpha=1.0),
    _layer("GELU", functional.gelu, approximate="none"),
    _layer("Softplus", functional.softplus, beta=1.0, threshold=20.0),
    _layer("Hardtanh", functional.hardtanh, min_val=-1.0, max_val=1.0),
    _layer("Softmax", functional.softmax, dim=None),
    _layer("LogSoftmax", functional.log_softmax, dim=None),
    _layer("Flatten", Tensor.flatten, start_dim=1, end_dim=-1),
    _layer("Unflatten", _unflatten, dim=1, unflattened_size=()),
    _layer("ZeroPad2d", lambda x, sides: functional.pad(x, np.broadcast_to(sides, 4)), padding=0),
    _layer("MaxPool2d", functional.max_pool2d, **_POOLING, dilation=1, ceil_mode=False),
    _layer("AvgPool2d", functional.avg_pool2d, **_POOLING),
    _layer("AdaptiveAvgPool2d", functional.adaptive_avg_pool2d, output_size=1),
    _layer("AdaptiveMaxPool2d", functional.adaptive_max_pool2d, output_size=1),
]

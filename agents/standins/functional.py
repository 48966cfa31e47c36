"""torch.nn.functional, as it behaves once training is over."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from connectx.agents.standins.absent import Unsupported
from connectx.agents.standins.tensor import METHODS, Tensor, raw, result

relu, tanh, sigmoid = METHODS["relu"], METHODS["tanh"], METHODS["sigmoid"]
_erf = np.vectorize(math.erf, otypes=[np.float32])


def softmax(x: Tensor, dim: int | None = None, **_: Any) -> Tensor:
    return x.softmax(int(x.array.ndim not in (0, 1, 3)) if dim is None else dim)


def log_softmax(x: Tensor, dim: int | None = None, **_: Any) -> Tensor:
    return x.log_softmax(int(x.array.ndim not in (0, 1, 3)) if dim is None else dim)


def leaky_relu(x: Tensor, negative_slope: Any = 0.01, inplace: bool = False) -> Tensor:
    return result(np.where(x.array > 0, x.array, x.array * negative_slope), x)


def prelu(x: Tensor, weight: Tensor) -> Tensor:
    return leaky_relu(x, _by_channel(weight, x))


def elu(x: Tensor, alpha: float = 1.0, inplace: bool = False) -> Tensor:
    return result(np.where(x.array > 0, x.array, alpha * np.expm1(np.minimum(x.array, 0))), x)


def selu(x: Tensor, inplace: bool = False) -> Tensor:
    return result(1.0507009873554805 * elu(x, 1.6732632423543772).array, x)


def gelu(x: Tensor, approximate: str = "none") -> Tensor:
    a = x.array
    curve = (
        np.tanh(math.sqrt(2 / math.pi) * (a + 0.044715 * a**3))
        if approximate == "tanh"
        else _erf(a / math.sqrt(2))
    )
    return result(a * (1 + curve) / 2, x)


def silu(x: Tensor, inplace: bool = False) -> Tensor:
    return result(x.array * sigmoid(x).array, x)


def softplus(x: Tensor, beta: float = 1.0, threshold: float = 20.0) -> Tensor:
    return result(np.logaddexp(0, beta * x.array) / beta, x)


def mish(x: Tensor, inplace: bool = False) -> Tensor:
    return result(x.array * np.tanh(softplus(x).array), x)


def hardtanh(
    x: Tensor, min_val: float = -1.0, max_val: float = 1.0, inplace: bool = False
) -> Tensor:
    return result(np.clip(x.array, min_val, max_val), x)


def relu6(x: Tensor, inplace: bool = False) -> Tensor:
    return hardtanh(x, 0, 6)


def hardswish(x: Tensor, inplace: bool = False) -> Tensor:
    return result(x.array * np.clip(x.array + 3, 0, 6) / 6, x)


def dropout(x: Tensor, p: float = 0.5, training: bool = True, inplace: bool = False) -> Tensor:
    if training and p:
        raise Unsupported("dropout while training: call .eval() on the network")
    return x


def linear(x: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    return result(x.array @ weight.array.T + (0 if bias is None else bias.array), x)


def embedding(x: Tensor, weight: Tensor) -> Tensor:
    return weight[x]


def one_hot(x: Tensor, num_classes: int = -1) -> Tensor:
    return Tensor.of(
        np.eye(x.array.max() + 1 if num_classes < 0 else num_classes, dtype=np.int64)[x.array]
    )


def pad(x: Tensor, pad: Any, mode: str = "constant", value: float | None = 0) -> Tensor:
    pairs = np.reshape(pad, (-1, 2))[::-1].tolist()
    widths = [[0, 0]] * (x.array.ndim - len(pairs)) + pairs
    modes: dict[str, Any] = {"replicate": "edge", "circular": "wrap", "reflect": "reflect"}
    if mode in modes:
        return Tensor.of(np.pad(x.array, widths, modes[mode]))
    return Tensor.of(np.pad(x.array, widths, constant_values=value or 0))


def each_axis(value: Any, axes: int) -> tuple[int, ...]:
    return tuple(np.broadcast_to(value, axes).tolist())


def edges(padding: Any, size: Any, dilation: Any) -> list[int]:
    """A layer's padding, as `pad` takes it."""
    if padding == "same":
        totals = [d * (k - 1) for d, k in zip(each_axis(dilation, len(size)), size, strict=True)]
        return [side for total in totals[::-1] for side in (total // 2, total - total // 2)]
    return [
        n for n in each_axis(0 if padding == "valid" else padding, len(size))[::-1] for _ in "lr"
    ]


def _windows(x: Tensor, size: Any, stride: Any, padding: Any, dilation: Any, fill: float) -> Any:
    """[..., each place, each cell of the window there]"""
    axes, padded = len(size), pad(x, edges(padding, size, dilation), value=fill).array
    gaps, steps = each_axis(dilation, axes), each_axis(stride, axes)
    spans = [gap * (length - 1) + 1 for gap, length in zip(gaps, size, strict=True)]
    view: Any = sliding_window_view
    return view(padded, spans, tuple(range(-axes, 0)))[
        (..., *(slice(None, None, n) for n in steps + gaps))
    ]


def conv(
    x: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    stride: Any = 1,
    padding: Any = 0,
    dilation: Any = 1,
    groups: int = 1,
) -> Tensor:
    size, is_single = weight.shape[2:], x.array.ndim < weight.array.ndim
    windows = _windows(x[None] if is_single else x, size, stride, padding, dilation, 0)
    cells = list(range(-len(size), 0))
    parts = zip(np.split(windows, groups, axis=1), np.split(weight.array, groups), strict=True)
    out = np.concatenate([np.tensordot(w, k, ([1, *cells], [1, *cells])) for w, k in parts], -1)
    out = np.moveaxis(out + (0 if bias is None else bias.array), -1, 1)
    return result(out[0] if is_single else out, x)


conv1d = conv2d = conv3d = conv


def max_pool2d(
    x: Tensor,
    kernel_size: Any,
    stride: Any = None,
    padding: Any = 0,
    dilation: Any = 1,
    ceil_mode: bool = False,
) -> Tensor:
    if ceil_mode:
        raise Unsupported("pooling with ceil_mode")
    windows = _windows(
        x, each_axis(kernel_size, 2), stride or kernel_size, padding, dilation, -np.inf
    )
    return Tensor.of(windows.max((-2, -1)))


def avg_pool2d(x: Tensor, kernel_size: Any, stride: Any = None, padding: Any = 0) -> Tensor:
    return Tensor.of(
        _windows(x, each_axis(kernel_size, 2), stride or kernel_size, padding, 1, 0).mean((-2, -1))
    )


def _adaptive(x: Tensor, output_size: Any, reduce: Any) -> Tensor:
    array = x.array
    for axis, count in zip((-2, -1), np.broadcast_to(output_size, 2), strict=True):
        length = array.shape[axis]
        count = count or length
        spans = (range(n * length // count, -(-(n + 1) * length // count)) for n in range(count))
        array = np.stack([reduce(array.take(span, axis), axis) for span in spans], axis)
    return Tensor.of(array)


def adaptive_avg_pool2d(x: Tensor, output_size: Any) -> Tensor:
    return _adaptive(x, output_size, np.mean)


def adaptive_max_pool2d(x: Tensor, output_size: Any) -> Tensor:
    return _adaptive(x, output_size, np.max)


def _by_channel(values: Any, x: Tensor) -> Any:
    return values if values is None else values.array.reshape(-1, *[1] * (x.array.ndim - 2))


def _standardised(array: Any, axes: tuple[int, ...], eps: float) -> Any:
    return (array - array.mean(axes, keepdims=True)) / np.sqrt(array.var(axes, keepdims=True) + eps)


def _scaled(array: Any, weight: Any, bias: Any, x: Tensor) -> Tensor:
    return result(array * (1 if weight is None else weight) + (0 if bias is None else bias), x)


def batch_norm(
    x: Tensor,
    running_mean: Any,
    running_var: Any,
    weight: Any = None,
    bias: Any = None,
    training: bool = False,
    momentum: Any = 0.1,
    eps: float = 1e-5,
) -> Tensor:
    if training or running_mean is None:
        array = _standardised(x.array, (0, *range(2, x.array.ndim)), eps)
    else:
        array = (x.array - _by_channel(running_mean, x)) / np.sqrt(
            _by_channel(running_var, x) + eps
        )
    return _scaled(array, _by_channel(weight, x), _by_channel(bias, x), x)


def layer_norm(
    x: Tensor, normalized_shape: Any, weight: Any = None, bias: Any = None, eps: float = 1e-5
) -> Tensor:
    array = _standardised(x.array, tuple(range(-np.size(normalized_shape), 0)), eps)
    return _scaled(array, raw(weight), raw(bias), x)


def group_norm(
    x: Tensor, num_groups: int, weight: Any = None, bias: Any = None, eps: float = 1e-5
) -> Tensor:
    array = _standardised(x.array.reshape(len(x), num_groups, -1), (-1,), eps).reshape(x.shape)
    return _scaled(array, _by_channel(weight, x), _by_channel(bias, x), x)

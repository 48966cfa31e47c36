"""Compute the operations of an exported graph on numpy.

`torch.export` breaks a network down into a small set of operations, called core ATen. OPERATIONS
maps the name of each to a function that takes torch's arguments, with arrays in place of tensors.

An export is accepted only if its values match torch's, so a form of an operation that is missing
here leads to a refusal, and never to a wrong answer.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from connectx.agents.exported import convolution

Axes = Sequence[int] | int | None


def _axes(dim: Axes) -> Any:
    """In torch, an empty list means every axis."""
    if isinstance(dim, int):
        return dim
    return tuple(dim) if dim else None


def _reduction(reduce: Callable[..., Any]) -> Callable[..., Any]:
    def operation(x: Any, dim: Axes = None, keepdim: bool = False) -> Any:
        return reduce(x, axis=_axes(dim), keepdims=keepdim)

    return operation


def _extreme(reduce: Any, locate: Any, pairwise: Any) -> Callable[..., Any]:
    """Make `max` or `min`: of one array, of two, or along an axis and with the indices."""

    def operation(x: Any, dim: Any = None, keepdim: bool = False) -> Any:
        if dim is None:
            return reduce(x)
        if not isinstance(dim, int):
            return pairwise(x, dim)
        return reduce(x, dim, keepdims=keepdim), locate(x, dim, keepdims=keepdim)

    return operation


def _variance(x: Any, dim: Axes = None, correction: float = 1, keepdim: bool = False) -> Any:
    if correction is None:
        correction = 1
    return x.var(_axes(dim), ddof=correction, keepdims=keepdim)


def _divide(a: Any, b: Any, rounding_mode: str | None = None) -> Any:
    quotient = np.true_divide(a, b)
    return getattr(np, rounding_mode)(quotient) if rounding_mode else quotient


def _log_softmax(x: Any, dim: int, half_to_float: bool = False) -> Any:
    shifted = x - x.max(dim, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(dim, keepdims=True))


def _elu(x: Any, alpha: float = 1, scale: float = 1, input_scale: float = 1) -> Any:
    return scale * np.where(x > 0, x, alpha * np.expm1(x * input_scale))


_erf = np.vectorize(math.erf, otypes=[float])


def _gelu(x: Any, approximate: str = "none") -> Any:
    if approximate == "tanh":
        return x * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + 0.044715 * x**3))) / 2
    return x * (1 + _erf(x / math.sqrt(2))) / 2


def _standardised(x: Any, axes: Any, epsilon: float) -> Any:
    return (x - x.mean(axes, keepdims=True)) / np.sqrt(x.var(axes, keepdims=True) + epsilon)


def _scaled(x: Any, weight: Any, bias: Any, shape: Sequence[int]) -> tuple[Any]:
    """Finish a normalisation. torch also gives statistics, which only training uses."""
    if weight is not None:
        x = x * weight.reshape(shape)
    if bias is not None:
        x = x + bias.reshape(shape)
    return (x,)


def _by_channel(x: Any) -> list[int]:
    """Return the shape in which one value for each channel broadcasts against `x`."""
    return [-1] + [1] * (x.ndim - 2)


def _batch_norm(
    x: Any, weight: Any, bias: Any, mean: Any, variance: Any, momentum: float, epsilon: float
) -> tuple[Any]:
    shape = _by_channel(x)
    standardised = (x - mean.reshape(shape)) / np.sqrt(variance.reshape(shape) + epsilon)
    return _scaled(standardised, weight, bias, shape)


def _layer_norm(x: Any, shape: list[int], weight: Any, bias: Any, epsilon: float) -> tuple[Any]:
    axes = tuple(range(-len(shape), 0))
    return _scaled(_standardised(x, axes, epsilon), weight, bias, shape)


def _group_norm(
    x: Any, weight: Any, bias: Any, batch: int, channels: int, cells: int, groups: int, eps: float
) -> tuple[Any]:
    standardised = _standardised(x.reshape(batch, groups, -1), -1, eps).reshape(x.shape)
    return _scaled(standardised, weight, bias, _by_channel(x))


def _at_axis(x: Any, dim: int, index: Any) -> tuple[Any, ...]:
    """Return the index that applies `index` to one axis of `x`, and takes all of the others."""
    axes_before = [slice(None)] * (dim % x.ndim)
    return (*axes_before, index)


def _numpy_index(indices: list[Any]) -> tuple[Any, ...]:
    """In torch's list of indices, None means the whole axis."""
    return tuple(slice(None) if index is None else index for index in indices)


def _slice(x: Any, dim: int = 0, start: Any = None, end: Any = None, step: int = 1) -> Any:
    return x[_at_axis(x, dim, slice(start, end, step))]


def _squeeze(x: Any, dim: Axes = None) -> Any:
    wanted = range(x.ndim) if dim is None else np.atleast_1d(dim)
    return x.squeeze(tuple(int(axis) for axis in wanted if x.shape[axis] == 1))


def _expand(x: Any, shape: list[int], implicit: bool = False) -> Any:
    """A size of -1 means that the axis stays as it is."""
    old_shape = [1] * (len(shape) - x.ndim) + list(x.shape)
    new_shape = [old if new == -1 else new for old, new in zip(old_shape, shape, strict=True)]
    return np.broadcast_to(x, new_shape)


def _pad(x: Any, amounts: list[int], value: float = 0) -> Any:
    """In torch, `amounts` is a pair for the last axis, then one for the axis before, and so on."""
    pairs = np.reshape(amounts, (-1, 2))[::-1].tolist()
    unpadded_axes = [[0, 0]] * (x.ndim - len(pairs))
    return np.pad(x, unpadded_axes + pairs, constant_values=value)


def _scatter_slice(x: Any, source: Any, *where: Any) -> Any:
    result = x.copy()
    _slice(result, *where)[...] = source
    return result


def _scatter_selection(x: Any, source: Any, dim: int, index: int) -> Any:
    result = x.copy()
    result[_at_axis(x, dim, index)] = source
    return result


def _index_put(x: Any, indices: list[Any], values: Any) -> Any:
    result = x.copy()
    result[_numpy_index(indices)] = values
    return result


def _identity(x: Any) -> Any:
    return x


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": lambda a, b, alpha=1: a + b if alpha == 1 else a + alpha * b,
    "sub": lambda a, b, alpha=1: a - alpha * b,
    "mul": operator.mul,
    "div": _divide,
    "floordiv": operator.floordiv,
    "remainder": np.remainder,
    "pow": np.power,
    "neg": np.negative,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "round": np.round,
    "reciprocal": lambda x: 1 / x,
    "sqrt": np.sqrt,
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "erf": _erf,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "clamp": lambda x, min=None, max=None: np.clip(x, min, max),
    "mm": np.matmul,
    "bmm": np.matmul,
    "addmm": lambda bias, a, b, beta=1, alpha=1: beta * bias + alpha * (a @ b),
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "logical_not": np.logical_not,
    "logical_and": np.logical_and,
    "logical_or": np.logical_or,
    "bitwise_not": np.invert,
    "bitwise_and": np.bitwise_and,
    "bitwise_or": np.bitwise_or,
    "where": np.where,
}
_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "sum": _reduction(np.sum),
    "mean": _reduction(np.mean),
    "amax": _reduction(np.max),
    "amin": _reduction(np.min),
    "argmax": _reduction(np.argmax),
    "argmin": _reduction(np.argmin),
    "any": _reduction(np.any),
    "max": _extreme(np.max, np.argmax, np.maximum),
    "min": _extreme(np.min, np.argmin, np.minimum),
    "var": _variance,
    "cumsum": np.cumsum,
}
_LAYERS: dict[str, Callable[..., Any]] = {
    "relu": lambda x: np.maximum(x, 0),
    "leaky_relu": lambda x, slope=0.01: np.where(x > 0, x, x * slope),
    "hardtanh": lambda x, low=-1, high=1: np.clip(x, low, high),
    "elu": _elu,
    "gelu": _gelu,
    "tanh": np.tanh,
    "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "_softmax": lambda *arguments: np.exp(_log_softmax(*arguments)),
    "_log_softmax": _log_softmax,
    "embedding": lambda weight, indices, *_: weight[indices],
    "convolution": convolution.convolution,
    "max_pool2d_with_indices": convolution.max_pool,
    "avg_pool2d": convolution.average_pool,
    "_adaptive_avg_pool2d": lambda x, size: convolution.adaptive_pool(x, size, np.mean),
    "adaptive_max_pool2d": lambda x, size: (convolution.adaptive_pool(x, size, np.max),),
    "_native_batch_norm_legit_no_training": _batch_norm,
    "native_layer_norm": _layer_norm,
    "native_group_norm": _group_norm,
}
_SHAPES: dict[str, Callable[..., Any]] = {
    "view": np.reshape,
    "permute": np.transpose,
    "unsqueeze": np.expand_dims,
    "squeeze": _squeeze,
    "expand": _expand,
    "repeat": np.tile,
    "flip": np.flip,
    "cat": lambda arrays, dim=0: np.concatenate(arrays, dim),
    "split_with_sizes": lambda x, sizes, dim=0: np.split(x, np.cumsum(sizes)[:-1], dim),
    "slice": _slice,
    "select": lambda x, dim, index: x.take(index, dim),
    "index_select": lambda x, dim, indices: x.take(indices, dim),
    "index": lambda x, indices: x[_numpy_index(indices)],
    "gather": lambda x, dim, indices: np.take_along_axis(x, indices, dim),
    "constant_pad_nd": _pad,
    "slice_scatter": _scatter_slice,
    "select_scatter": _scatter_selection,
    "index_put": _index_put,
    "copy": lambda x, source, *_: np.broadcast_to(source, x.shape),
    "sym_size": lambda x, dim: x.shape[dim],
    "getitem": operator.getitem,
    # The step's own dtype does the work of a conversion.
    "_to_copy": _identity,
    "clone": _identity,
    "alias": _identity,
    "scalar_tensor": _identity,
    "arange": np.arange,
    "empty": np.zeros,
    "full": np.full,
    "full_like": lambda x, value: np.full(x.shape, value),
}
OPERATIONS = _ARITHMETIC | _LOGIC | _REDUCTIONS | _LAYERS | _SHAPES

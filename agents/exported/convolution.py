"""Convolution and pooling on numpy. Each slides a window over the last axes of an array."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Sizes = Sequence[int]


def _for_each_axis(sizes: Sizes | int, axes: int) -> list[int]:
    return [int(size) for size in np.broadcast_to(sizes, axes)]


def _windows(
    x: Any, size: Sizes, stride: Sizes, padding: Sizes | int, dilation: Sizes | int, fill: float
) -> Any:
    """A view with the shape [..., *places, *size]: the window at each place."""
    axes = len(size)
    margins = _for_each_axis(padding, axes)
    gaps = _for_each_axis(dilation, axes)
    if any(margins):
        grown = [n + 2 * margin for n, margin in zip(x.shape[-axes:], margins, strict=True)]
        padded: Any = np.full([*x.shape[:-axes], *grown], fill, x.dtype)
        padded[..., *(slice(m, n - m) for n, m in zip(grown, margins, strict=True))] = x
        x = padded
    spans = tuple((n - 1) * gap + 1 for n, gap in zip(size, gaps, strict=True))
    view: Any = sliding_window_view(x, spans, tuple(range(-axes, 0)))
    steps = [*_for_each_axis(stride, axes), *gaps]
    return view[..., *(slice(None, None, step) for step in steps)]


def convolution(
    x: Any,
    weight: Any,
    bias: Any,
    stride: Sizes,
    padding: Sizes,
    dilation: Sizes,
    transposed: bool,
    output_padding: Sizes,
    groups: int,
) -> Any:
    """As one product of matrices: the filters in rows, and the windows in columns."""
    if transposed:
        raise NotImplementedError("a transposed convolution")
    axes = weight.ndim - 2
    windows = _windows(x, weight.shape[2:], stride, padding, dilation, 0)
    places = windows.shape[2 : 2 + axes]
    windows = windows.transpose(0, 1, *range(2 + axes, 2 + 2 * axes), *range(2, 2 + axes))
    columns = windows.reshape(len(x), groups, -1, math.prod(places))
    filters = weight.reshape(groups, len(weight) // groups, -1)
    result = (filters @ columns).reshape(len(x), len(weight), *places)
    return result if bias is None else result + bias.reshape(-1, *[1] * axes)


def max_pool(
    x: Any,
    size: Sizes,
    stride: Sizes = (),
    padding: Sizes | int = 0,
    dilation: Sizes | int = 1,
    ceil_mode: bool = False,
) -> tuple[Any]:
    """torch also gives the place of each maximum, and that is not supported."""
    if ceil_mode:
        raise NotImplementedError("pooling with ceil_mode")
    size = _for_each_axis(size, 2)
    return (_windows(x, size, stride or size, padding, dilation, -np.inf).max((-2, -1)),)


def average_pool(
    x: Any,
    size: Sizes,
    stride: Sizes = (),
    padding: Sizes | int = 0,
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> Any:
    if ceil_mode:
        raise NotImplementedError("pooling with ceil_mode")
    size = _for_each_axis(size, 2)

    def sums(values: Any) -> Any:
        return _windows(values, size, stride or size, padding, 1, 0).sum((-2, -1))

    counts = math.prod(size) if count_include_pad else sums(np.ones_like(x))
    return sums(x) / (divisor_override or counts)


def adaptive_pool(x: Any, output_size: Sizes, reduce: Any) -> Any:
    """Cut each of the last two axes into so many parts, and reduce each part."""
    for axis, parts in zip((-2, -1), output_size, strict=True):
        length = x.shape[axis]
        bounds = [(i * length // parts, math.ceil((i + 1) * length / parts)) for i in range(parts)]
        x = np.stack([reduce(x.take(range(*part), axis), axis) for part in bounds], axis)
    return x

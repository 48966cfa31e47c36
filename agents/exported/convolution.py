"""Compute convolution and pooling on numpy, for exported graphs.

Each slides a patch over the last axes of an array, such as the rows and columns of a board. The
functions take torch's arguments, in torch's order, since a graph passes them by position.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Sizes = Sequence[int]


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
    """Convolve by one product of matrices: the filters in rows, and the patches in columns."""
    if transposed:
        raise NotImplementedError("a transposed convolution")
    batch = len(x)
    filter_count, _, *size = weight.shape
    axes = len(size)
    patches = _patches(x, size, stride=stride, padding=padding, dilation=dilation)
    places = patches.shape[2 : 2 + axes]
    # From [batch, channel, *places, *size] to [batch, channel, *size, *places].
    patches = patches.transpose(0, 1, *range(2 + axes, 2 + 2 * axes), *range(2, 2 + axes))
    columns = patches.reshape(batch, groups, -1, math.prod(places))
    filters = weight.reshape(groups, filter_count // groups, -1)
    result = (filters @ columns).reshape(batch, filter_count, *places)
    if bias is None:
        return result
    return result + bias.reshape([-1] + [1] * axes)


def max_pool(
    x: Any,
    size: Sizes,
    stride: Sizes = (),
    padding: Sizes | int = 0,
    dilation: Sizes | int = 1,
    ceil_mode: bool = False,
) -> tuple[Any]:
    """Return the maximum of each patch. torch also gives its place, which is not supported."""
    if ceil_mode:
        raise NotImplementedError("pooling with ceil_mode")
    size = _for_each_axis(size, 2)
    stride = stride or size
    patches = _patches(x, size, stride=stride, padding=padding, dilation=dilation, fill=-np.inf)
    return (patches.max((-2, -1)),)


def average_pool(
    x: Any,
    size: Sizes,
    stride: Sizes = (),
    padding: Sizes | int = 0,
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> Any:
    """Return the mean of each patch."""
    if ceil_mode:
        raise NotImplementedError("pooling with ceil_mode")
    size = _for_each_axis(size, 2)

    def patch_sums(values: Any) -> Any:
        return _patches(values, size, stride=stride or size, padding=padding).sum((-2, -1))

    counts = math.prod(size) if count_include_pad else patch_sums(np.ones_like(x))
    return patch_sums(x) / (divisor_override or counts)


def adaptive_pool(x: Any, output_size: Sizes, reduce: Any) -> Any:
    """Cut each of the last two axes into so many parts, and `reduce` each part to one value."""
    for axis, part_count in zip((-2, -1), output_size, strict=True):
        length = x.shape[axis]
        parts = []
        for index in range(part_count):
            start = index * length // part_count
            stop = math.ceil((index + 1) * length / part_count)
            parts.append(reduce(x.take(range(start, stop), axis), axis))
        x = np.stack(parts, axis)
    return x


def _for_each_axis(sizes: Sizes | int, axes: int) -> list[int]:
    return [int(size) for size in np.broadcast_to(sizes, axes)]


def _patches(
    x: Any,
    size: Sizes,
    *,
    stride: Sizes,
    padding: Sizes | int,
    dilation: Sizes | int = 1,
    fill: float = 0,
) -> Any:
    """Return a view with the shape [..., *places, *size], which holds the patch at each place."""
    axes = len(size)
    margins = _for_each_axis(padding, axes)
    if any(margins):
        x = _padded(x, margins, fill)
    gaps = _for_each_axis(dilation, axes)
    spans = tuple((length - 1) * gap + 1 for length, gap in zip(size, gaps, strict=True))
    view: Any = sliding_window_view(x, spans, tuple(range(-axes, 0)))
    steps = [*_for_each_axis(stride, axes), *gaps]
    return view[..., *(slice(None, None, step) for step in steps)]


def _padded(x: Any, margins: list[int], fill: float) -> Any:
    """Add a margin on both sides of the last axes. On a small array, `np.pad` is far slower."""
    shape = list(x.shape[: -len(margins)])
    inside = []
    for length, margin in zip(x.shape[-len(margins) :], margins, strict=True):
        shape.append(length + 2 * margin)
        inside.append(slice(margin, margin + length))
    padded: Any = np.full(shape, fill, x.dtype)
    padded[..., *inside] = x
    return padded

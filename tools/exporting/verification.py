"""Compares an exported graph's values with torch's, on thousands of boards."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from connectx.agents.exported.graph import Graph
from connectx.agents.rules.errors import InputError

BOARDS = 2000
_BATCH = 250
# Sums of float32 depend on their order, so values may differ by this share of their size.
_TOLERANCE = 1e-4
# The usual encodings of a board: Kaggle's marks, signs, and planes of one player's stones.
_CELL_VALUES = ((0, 1, 2), (0, 1, -1), (0, 1))


def random_boards(example: Any, count: int, rng: np.random.Generator) -> Any:
    """`count` arrays like `example`, from empty boards to full ones, in several encodings."""
    own = np.unique(example)
    if example.dtype.kind == "f":
        encodings = [own, *map(np.array, _CELL_VALUES)]
    else:  # Whole numbers may be indices, for which -1 would be an error.
        encodings = [own, np.array((0, 1)), np.array((0, 1, 2))]
    boards = np.empty((count, *example.shape), example.dtype)
    for index in range(count):
        cells = rng.choice(encodings[index % len(encodings)], example.shape)
        boards[index] = np.where(rng.random(example.shape) < 2 * rng.random(), cells, example)
    return boards


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    elif value is not None:
        yield value.detach().cpu().numpy() if hasattr(value, "detach") else np.asarray(value)


def require_same_values(ours: Any, theirs: Any) -> None:
    """Raise InputError unless two results, each an array or several, are all but equal."""
    for found, expected in zip(_leaves(ours), _leaves(theirs), strict=True):
        if found.shape != expected.shape:
            raise InputError(f"on numpy, the network gives {found.shape}, not {expected.shape}")
        wanted = expected.astype(float)
        # A masked score is huge, and must not excuse errors in the others.
        size = np.median(np.abs(np.nan_to_num(wanted))) if wanted.size else 0
        close = np.isclose(found, wanted, _TOLERANCE, _TOLERANCE * max(size, 0.1), equal_nan=True)
        if not close.all():
            a, b = found[~close].flat[0], expected[~close].flat[0]
            raise InputError(f"on numpy, the network gives {a:.6g} where torch gives {b:.6g}")


def _inputs(graph: Graph, examples: Sequence[Any]) -> Iterator[list[Any]]:
    rng = np.random.default_rng(0)
    yield list(examples)
    if graph.takes_any_batch:
        for count in (1, 3, *[_BATCH] * (BOARDS // _BATCH)):
            yield [random_boards(example[0], count, rng) for example in examples]
    else:
        boards = [random_boards(example, BOARDS, rng) for example in examples]
        yield from map(list, zip(*boards, strict=True))


def verify(graph: Graph, original: Callable[..., Any], examples: Sequence[Any]) -> None:
    """Raise InputError unless `graph` computes what `original` does. Both take numpy arrays."""
    for arrays in _inputs(graph, examples):
        try:
            expected = original(*arrays)
        except (IndexError, RuntimeError):
            # A table of two rows has no row 2.
            arrays = [np.clip(a, 0, max(e.max(), 1)) for a, e in zip(arrays, examples, strict=True)]
            expected = original(*arrays)
        try:
            found = graph(*arrays)
        except Exception as error:
            raise InputError(f"on numpy, the network fails: {error!r:.200}") from None
        require_same_values(found, expected)

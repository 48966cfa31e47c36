"""Compare an exported graph's values with torch's, on thousands of random boards.

Tracing follows only the path that one example takes, and our numpy operations could differ from
torch's. `verify` catches both before an agent is shipped.
"""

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
    """Return `count` arrays like `example`, from empty boards to full, in several encodings."""
    example_values = np.unique(example)
    if example.dtype.kind == "f":
        encodings = [example_values, *map(np.array, _CELL_VALUES)]
    else:  # Whole numbers may be indices, for which -1 would be an error.
        encodings = [example_values, np.array((0, 1)), np.array((0, 1, 2))]
    boards = np.empty((count, *example.shape), example.dtype)
    for index in range(count):
        cells = rng.choice(encodings[index % len(encodings)], example.shape)
        draws = rng.random(example.shape)
        # The share of cells to replace. Above 1, as for half of the boards, that is all of them.
        share = 2 * rng.random()
        boards[index] = np.where(draws < share, cells, example)
    return boards


def _leaves(value: Any) -> Iterator[Any]:
    """Yield each array in a result, which may be a nest of dicts, lists and tuples."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(item)
    elif hasattr(value, "detach"):
        yield value.detach().cpu().numpy()
    elif value is not None:
        yield np.asarray(value)


def require_same_values(ours: Any, theirs: Any) -> None:
    """Raise InputError unless two results, each an array or several, are all but equal."""
    for found, expected in zip(_leaves(ours), _leaves(theirs), strict=True):
        if found.shape != expected.shape:
            raise InputError(f"on numpy, the network gives {found.shape}, not {expected.shape}")
        wanted = expected.astype(float)
        # A masked score is huge, and must not excuse errors in the others.
        size = np.median(np.abs(np.nan_to_num(wanted))) if wanted.size else 0
        margin = _TOLERANCE * max(size, 0.1)
        close = np.isclose(found, wanted, rtol=_TOLERANCE, atol=margin, equal_nan=True)
        if not close.all():
            by_numpy = found[~close].flat[0]
            by_torch = expected[~close].flat[0]
            raise InputError(
                f"on numpy, the network gives {by_numpy:.6g} where torch gives {by_torch:.6g}"
            )


def _inputs(graph: Graph, examples: Sequence[Any]) -> Iterator[list[Any]]:
    rng = np.random.default_rng(0)
    yield list(examples)
    if graph.takes_any_batch:
        full_batches = [_BATCH] * (BOARDS // _BATCH)
        for count in (1, 3, *full_batches):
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
            # The cells may be indices into a table that is too short for a 2.
            arrays = [
                np.clip(array, 0, max(example.max(), 1))
                for array, example in zip(arrays, examples, strict=True)
            ]
            expected = original(*arrays)
        try:
            found = graph(*arrays)
        except Exception as error:
            raise InputError(f"on numpy, the network fails: {error!r:.200}") from None
        require_same_values(found, expected)

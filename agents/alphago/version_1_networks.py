"""Plays the models of format version 1: two small ReLU networks over bit planes.

In the flat buffer a layer is its bias followed by its rows; a network is three layers; the policy
comes first. Nothing trains this shape any more: see `network`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from connectx.agents.alphago.network import flatten
from connectx.agents.alphago.priors_and_values import mixed_value
from connectx.agents.kernels.bitboard import (
    line_cells,
    line_starts,
    playable,
    started_line_starts,
    threats,
)
from connectx.agents.kernels.board_constants import BITS, FULL, NOTHING, STRIDE
from connectx.agents.kernels.definition import Variant, kernel, routine
from connectx.agents.kernels.primitives import (
    Bits,
    Floats,
    Shorts,
    add_row,
    lowest_index,
    zeros,
)
from connectx.agents.mcts.puct import PUCT, priors_from_logits
from connectx.agents.mcts.search import Worker
from connectx.agents.mcts.tree import SearchConfig
from connectx.agents.players.model import Model
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

POLICY, VALUE = 0, 1
# For each side: stones, threats, cells of started lines, and started lines in four directions.
_PLANES_A_SIDE = 7
PLANES = 2 * _PLANES_A_SIDE + 1  # Then the playable cells.
FIRST, SECOND, OUTPUTS = 192, 48, 16
# The scratch buffer holds the three layers in a row.
LOGITS = FIRST + SECOND
SCRATCH = LOGITS + OUTPUTS


def layer_shapes(board: Board) -> list[tuple[int, int]]:
    """Each layer as a matrix whose first row is its bias."""
    return [(1 + PLANES * board.bits, FIRST), (1 + FIRST, SECOND), (1 + SECOND, OUTPUTS)]


@kernel
def feed(weights: Floats, rows: int, out: Floats, plane: int, cells: Bits) -> None:
    """Add the first layer's row for each input that is on."""
    while cells != 0:
        add_row(out, 0, weights, rows + (plane * BITS + lowest_index(cells)) * FIRST, FIRST, 1.0)
        cells &= cells - 1


@kernel
def _feed_side(weights: Floats, rows: int, out: Floats, side: int, own: Bits, other: Bits) -> None:
    plane, promising = side * _PLANES_A_SIDE + 3, NOTHING
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        started = started_line_starts(own, line_starts(FULL ^ other, step), step)
        promising |= line_cells(started, step)
        feed(weights, rows, out, plane, started)
        plane += 1
    plane = side * _PLANES_A_SIDE
    for cells in (own, threats(own, own | other), promising & ~own):
        feed(weights, rows, out, plane, cells)
        plane += 1


@routine
def feed_position(weights: Floats, rows: int, out: Floats, mover: Bits, occupied: Bits) -> None:
    own, other = mover, mover ^ occupied
    for side in range(2):
        _feed_side(weights, rows, out, side, own, other)
        own, other = other, own
    feed(weights, rows, out, PLANES - 1, playable(occupied))


@routine
def forward(weights: Floats, out: Floats, network: int, mover: Bits, occupied: Bits) -> None:
    """Leave the outputs at LOGITS: one for each column, or one whose tanh is the mover's value."""
    size = (1 + PLANES * BITS) * FIRST + (1 + FIRST) * SECOND + (1 + SECOND) * OUTPUTS
    first = network * size
    second = first + (1 + PLANES * BITS) * FIRST
    third = second + (1 + FIRST) * SECOND
    for unit in range(SCRATCH):
        out[unit] = 0.0
    add_row(out, 0, weights, first, FIRST, 1.0)
    feed_position(weights, first + FIRST, out, mover, occupied)
    add_row(out, FIRST, weights, second, SECOND, 1.0)
    for unit in range(FIRST):
        if out[unit] > 0:
            add_row(out, FIRST, weights, second + (1 + unit) * SECOND, SECOND, out[unit])
    add_row(out, LOGITS, weights, third, OUTPUTS, 1.0)
    for unit in range(SECOND):
        add_row(
            out, LOGITS, weights, third + (1 + unit) * OUTPUTS, OUTPUTS, max(out[FIRST + unit], 0)
        )


@kernel
def policy_priors(tree: Shorts, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    forward(worker.weights, worker.scratch, POLICY, mover, occupied)
    priors_from_logits(tree, block, worker.scratch, LOGITS)


@kernel
def value_of_two(worker: Worker, mover: Bits, occupied: Bits) -> float:
    forward(worker.weights, worker.scratch, VALUE, mover, occupied)
    return math.tanh(worker.scratch[LOGITS])


@dataclass(frozen=True, eq=False)
class TwoNetworks:
    """Used like `guidance.Network`."""

    board: Board
    weights: Floats

    @staticmethod
    def fits(model: Model, name: str) -> bool:
        names = [f"{network}_{layer}" for network in (name, "value") for layer in range(3)]
        shapes = [getattr(model.arrays.get(name), "shape", ()) for name in names]
        return shapes == 2 * layer_shapes(model.board) and model.board.columns <= OUTPUTS

    @staticmethod
    def of(model: Model, name: str) -> TwoNetworks:
        layers = [model.arrays[f"{n}_{layer}"] for n in (name, "value") for layer in range(3)]
        return TwoNetworks(model.board, flatten(layers))

    def alone(self) -> Variant:
        return Variant.of(forward, self.board)

    def logits(self, run: Callable[..., None], position: Position) -> list[float]:
        out: Floats = zeros(SCRATCH, np.float32)
        run(self.weights, out, POLICY, position.mover, position.occupied)
        return list(out[LOGITS:])

    def recipe(self, exploration: float, mix: float = 0.0, expand_after: int = 1) -> SearchConfig:
        kernels = {**PUCT, "set_priors": policy_priors, "leaf_value": mixed_value, "UNIT": 128}
        kernels["network_value"] = value_of_two
        return SearchConfig(exploration, kernels, 1, expand_after, mix, self.weights, SCRATCH)

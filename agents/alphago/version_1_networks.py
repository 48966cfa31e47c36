"""Play the `alphago` models of format version 1, so that users' old files keep working.

Such a model is two small ReLU networks of three layers each, one for the policy and one for the
value. Nothing trains this shape: see `network`.

Their inputs come in planes. A plane has one input for each cell, which is 1 or 0, and so it is a
bitboard. Each side has seven: its stones, its threats, the cells of its started lines (those with
two of its stones and none of the other's), and where such lines begin in each of four directions.
The last plane is the playable cells.

In the flat buffer of weights the policy comes first, and a layer is its bias and then its rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from connectx.agents.alphago.network import clear, flatten
from connectx.agents.alphago.priors_and_values import NETWORK_UNIT, array_shape, mixed_value
from connectx.agents.kernels.bitboard import (
    line_cells,
    line_starts,
    playable,
    started_line_starts,
    threats,
)
from connectx.agents.kernels.board_constants import BITS, FULL, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Floats, Int32s, add_row, lowest_index, zeros
from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.puct import PUCT, priors_from_logits
from connectx.agents.mcts.search import Worker
from connectx.agents.players.model import Model
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# The two networks.
POLICY = 0
VALUE = 1
_PLANES_PER_SIDE = 7
PLANES = 2 * _PLANES_PER_SIDE + 1
_FIRST_DIRECTION_PLANE = 3
# The number of units in each layer. The scratch buffer holds the three in a row.
FIRST = 192
SECOND = 48
OUTPUTS = 16
OUTPUTS_AT = FIRST + SECOND
SCRATCH_SIZE = OUTPUTS_AT + OUTPUTS


def layer_shapes(board: Board) -> list[tuple[int, int]]:
    """Return the shape of each layer, as a matrix whose first row is its bias."""
    return [(1 + PLANES * board.bits, FIRST), (1 + FIRST, SECOND), (1 + SECOND, OUTPUTS)]


@kernel
def _add_plane(weights: Floats, rows_at: int, scratch: Floats, plane: int, cells: Bits) -> None:
    """Add the first layer's row for each of `cells`. Its rows start at `rows_at` in `weights`."""
    while cells != 0:
        row = rows_at + (plane * BITS + lowest_index(cells)) * FIRST
        add_row(scratch, 0, weights, row, FIRST, 1.0)
        cells &= cells - 1  # Clears the lowest bit.


@kernel
def _add_side(
    weights: Floats, rows_at: int, scratch: Floats, side: int, own: Bits, other: Bits
) -> None:
    """Add one side's seven planes. The directions come first, since the third plane needs them."""
    first_plane = side * _PLANES_PER_SIDE
    plane = first_plane + _FIRST_DIRECTION_PLANE
    promising = NOTHING
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        started = started_line_starts(own, line_starts(FULL ^ other, step), step)
        promising |= line_cells(started, step)
        _add_plane(weights, rows_at, scratch, plane, started)
        plane += 1
    plane = first_plane
    for cells in (own, threats(own, own | other), promising & ~own):
        _add_plane(weights, rows_at, scratch, plane, cells)
        plane += 1


@routine
def _add_position(
    weights: Floats, rows_at: int, scratch: Floats, mover: Bits, occupied: Bits
) -> None:
    own = mover
    other = mover ^ occupied
    for side in range(2):
        _add_side(weights, rows_at, scratch, side, own, other)
        own, other = other, own
    _add_plane(weights, rows_at, scratch, PLANES - 1, playable(occupied))


@routine
def forward(weights: Floats, scratch: Floats, network: int, mover: Bits, occupied: Bits) -> None:
    """Run one `network`, and leave its outputs in `scratch`, from OUTPUTS_AT on.

    POLICY has a logit for each column. VALUE has one output, whose tanh is the mover's value.
    """
    network_size = (1 + PLANES * BITS) * FIRST + (1 + FIRST) * SECOND + (1 + SECOND) * OUTPUTS
    first_weights = network * network_size
    second_weights = first_weights + (1 + PLANES * BITS) * FIRST
    third_weights = second_weights + (1 + FIRST) * SECOND
    clear(scratch, 0, SCRATCH_SIZE)

    # The first layer is its bias, plus a row for each active input.
    add_row(scratch, 0, weights, first_weights, FIRST, 1.0)
    _add_position(weights, first_weights + FIRST, scratch, mover, occupied)

    # Each later layer is its bias, plus a scaled row for each positive unit before it.
    add_row(scratch, FIRST, weights, second_weights, SECOND, 1.0)
    for unit in range(FIRST):
        if scratch[unit] > 0:
            row = second_weights + (1 + unit) * SECOND
            add_row(scratch, FIRST, weights, row, SECOND, scratch[unit])

    add_row(scratch, OUTPUTS_AT, weights, third_weights, OUTPUTS, 1.0)
    for unit in range(SECOND):
        row = third_weights + (1 + unit) * OUTPUTS
        add_row(scratch, OUTPUTS_AT, weights, row, OUTPUTS, max(scratch[FIRST + unit], 0))


@kernel
def policy_priors(tree: Int32s, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """Set the children's priors from the policy network."""
    forward(worker.weights, worker.scratch, POLICY, mover, occupied)
    priors_from_logits(tree, block, worker.scratch, OUTPUTS_AT)


@kernel
def value_network_output(worker: Worker, mover: Bits, occupied: Bits) -> float:
    """Return the value network's estimate for the mover, from -1 to 1."""
    forward(worker.weights, worker.scratch, VALUE, mover, occupied)
    return math.tanh(worker.scratch[OUTPUTS_AT])


def _array_names(policy_name: str) -> list[str]:
    return [f"{network}_{layer}" for network in (policy_name, "value") for layer in range(3)]


@dataclass(frozen=True, eq=False)
class TwoNetworks:
    """A policy and a value network, with the same methods as `priors_and_values.Network`."""

    board: Board
    weights: Floats

    @staticmethod
    def fits(model: Model, name: str) -> bool:
        """Return whether `model` holds a whole policy called `name`, and a value network."""
        shapes = [array_shape(model, array) for array in _array_names(name)]
        return shapes == 2 * layer_shapes(model.board) and model.board.columns <= OUTPUTS

    @staticmethod
    def of(model: Model, name: str) -> TwoNetworks:
        """Return the model's policy called `name`, with its value network."""
        layers = [model.arrays[array] for array in _array_names(name)]
        return TwoNetworks(model.board, flatten(layers))

    def policy_kernel(self) -> Variant:
        """Return the kernel for playing with no search."""
        return Variant.of(forward, self.board)

    def logits(self, run_policy: Callable[..., None], position: Position) -> list[float]:
        """Return the logits, by column. `run_policy` runs the `policy_kernel`."""
        scratch: Floats = zeros(SCRATCH_SIZE, np.float32)
        run_policy(self.weights, scratch, POLICY, position.mover, position.occupied)
        return list(scratch[OUTPUTS_AT:])

    def search_config(
        self, exploration: float, mix: float = 0.0, expand_after: int = 1
    ) -> SearchConfig:
        """Return a PUCT search that these networks guide."""
        overrides = {
            **PUCT,
            "set_priors": policy_priors,
            "leaf_value": mixed_value,
            "network_value": value_network_output,
            "UNIT": NETWORK_UNIT,
        }
        return SearchConfig(
            exploration,
            overrides=overrides,
            expand_after=expand_after,
            mix=mix,
            weights=self.weights,
            scratch_size=SCRATCH_SIZE,
        )

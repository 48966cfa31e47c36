"""Guide the tree search with the network: priors when a node is expanded, and values at leaves.

The kernels here take the place of `set_priors` and `leaf_value` in `mcts.search`. The `Network`
class holds the weights, reads and writes them in a model file, and sets such a search up.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from connectx.agents.alphago import network
from connectx.agents.alphago.features import longest_list
from connectx.agents.alphago.network import LAYERS, MOVES_AT, VALUE, evaluate_moves, forward
from connectx.agents.kernels.bitboard import safe_cells, threats
from connectx.agents.kernels.board_constants import COLUMNS
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Floats, Int32s, zeros
from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.nodes import LOSS, NODE_SIZE, PROOF, TOTAL, VISITS
from connectx.agents.mcts.puct import PUCT, priors_from_logits
from connectx.agents.mcts.rollouts import patient_rollout
from connectx.agents.mcts.search import UNIT, Worker
from connectx.agents.players.model import Array, Model
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# A tree holds whole numbers, so a network's value counts in these parts of a win.
NETWORK_UNIT = 128


@kernel
def policy_priors(tree: Int32s, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """Set the children's priors. The network values each move too, which counts as one visit."""
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    evaluate_moves(worker.weights, worker.scratch, worker.input_list, mover, occupied, moves)
    priors_from_logits(tree, block, worker.scratch, MOVES_AT)
    for column in range(COLUMNS):
        child = block + column * NODE_SIZE
        if tree[child + PROOF] != LOSS:
            value = worker.scratch[MOVES_AT + COLUMNS + column]
            tree[child + VISITS] = 1
            tree[child + TOTAL] = int(value * UNIT)


@kernel
def network_value(worker: Worker, mover: Bits, occupied: Bits) -> float:
    """Return the network's value for the mover, from -1 to 1."""
    forward(worker.weights, worker.scratch, worker.input_list, mover, occupied)
    return -worker.scratch[VALUE]


@kernel
def rollout_value(worker: Worker, mover: Bits, occupied: Bits) -> float:
    """Return the result of one rollout for the mover."""
    return float(patient_rollout(worker.state, mover, occupied))


@kernel
def mixed_value(worker: Worker, mover: Bits, occupied: Bits) -> int:
    """Return (1 - λ) network + λ rollout. A node's mean of these is that mix of the two means."""
    value = 0.0
    if worker.mix < 1:
        value += (1 - worker.mix) * network_value(worker, mover, occupied)
    if worker.mix > 0:
        value += worker.mix * rollout_value(worker, mover, occupied)
    return int(value * UNIT)


def array_shape(model: Model, name: str) -> tuple[int, ...]:
    """Return the shape of one of a model's arrays, or () if it is missing."""
    return model.arrays[name].shape if name in model.arrays else ()


@dataclass(frozen=True, eq=False)
class Network:
    """A network's weights, which can play alone or guide a search.

    Attributes:
        board: The board that it was trained for.
        layers: A matrix for each of `network.LAYERS`.
    """

    board: Board
    layers: list[Array]

    @staticmethod
    def fits(model: Model, name: str) -> bool:
        """Return whether `model` holds a whole network called `name`."""
        trunk_shape = array_shape(model, f"{name}_trunk")
        width = trunk_shape[-1] if trunk_shape else 0
        shapes = [array_shape(model, f"{name}_{layer}") for layer in LAYERS]
        return (
            0 < width <= network.MAX_WIDTH
            and shapes == network.layer_shapes(model.board, width)
            and array_shape(model, f"{name}_scale") == (width,)
        )

    @staticmethod
    def of(model: Model, name: str) -> Network:
        """Return the network that `arrays` stored in `model` under `name`."""
        *layers, trunk = (model.arrays[f"{name}_{layer}"].astype(np.float32) for layer in LAYERS)
        trunk = trunk * model.arrays[f"{name}_scale"]
        return Network(model.board, [*layers, trunk])

    def arrays(self, name: str) -> dict[str, Array]:
        """Return the arrays for a model file. The trunk, by far the largest, is cut to bytes."""
        arrays: dict[str, Array] = {}
        for layer, weights in zip(LAYERS[:-1], self.layers[:-1], strict=True):
            arrays[f"{name}_{layer}"] = weights.astype(np.float16)
        trunk = self.layers[-1]
        scale = np.maximum(np.abs(trunk).max(axis=0), 1e-6) / 127
        arrays[f"{name}_trunk"] = np.round(trunk / scale).astype(np.int8)
        arrays[f"{name}_scale"] = scale.astype(np.float32)
        return arrays

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.board, self.layers)  # Without the flat copy.

    @property
    def width(self) -> int:
        """The number of units in the trunk."""
        return int(self.layers[-1].shape[1])

    @cached_property
    def weights(self) -> Floats:
        """The layers as the flat buffer that kernels read."""
        return network.flatten(self.layers)

    def new_buffers(self) -> tuple[Floats, Int32s]:
        """Return the two buffers that the kernels write in: `scratch` and `inputs`."""
        scratch = zeros(network.scratch_size(self.board), np.float32)
        inputs = zeros(longest_list(self.board), np.int32)
        return scratch, inputs

    def policy_kernel(self) -> Variant:
        """Return the kernel that evaluates every move, for playing with no search."""
        return Variant.of(evaluate_moves, self.board, WIDTH=self.width)

    def logits(self, run_policy: Callable[..., None], position: Position) -> list[float]:
        """Return a logit for each column. `run_policy` runs the `policy_kernel`."""
        scratch, inputs = self.new_buffers()
        all_cells = self.board.full
        run_policy(self.weights, scratch, inputs, position.mover, position.occupied, all_cells)
        return list(scratch[MOVES_AT : MOVES_AT + self.board.columns])

    def search_config(
        self, exploration: float, mix: float = 0.0, expand_after: int = 1
    ) -> SearchConfig:
        """Return a PUCT search that this network guides. `SearchConfig` explains the arguments."""
        overrides = {
            **PUCT,
            "set_priors": policy_priors,
            "leaf_value": mixed_value,
            "UNIT": NETWORK_UNIT,
            "WIDTH": self.width,
        }
        return SearchConfig(
            exploration,
            overrides=overrides,
            expand_after=expand_after + 1,  # `policy_priors` has given each child one visit.
            mix=mix,
            weights=self.weights,
            scratch_size=network.scratch_size(self.board),
            input_list_size=longest_list(self.board),
        )

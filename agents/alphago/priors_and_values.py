"""What the network brings to the tree search: priors at expansion, and values at the leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from connectx.agents.alphago import network
from connectx.agents.alphago.features import longest_list
from connectx.agents.alphago.network import LAYERS, MOVES_AT, VALUE, forward, judge_moves
from connectx.agents.kernels.bitboard import safe_cells, threats
from connectx.agents.kernels.board_constants import COLUMNS
from connectx.agents.kernels.definition import Variant, kernel
from connectx.agents.kernels.primitives import Bits, Floats, Shorts, zeros
from connectx.agents.mcts.puct import PUCT, priors_from_logits
from connectx.agents.mcts.rollouts import patient_rollout
from connectx.agents.mcts.search import LOSS, NODE, PROOF, TOTAL, UNIT, VISITS, Worker
from connectx.agents.mcts.tree import SearchConfig
from connectx.agents.players.model import Array, Model
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position


@kernel
def policy_priors(tree: Shorts, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """The network values each move as it scores it, so each child is born with one visit."""
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    judge_moves(worker.weights, worker.scratch, worker.lists, mover, occupied, moves)
    priors_from_logits(tree, block, worker.scratch, MOVES_AT)
    for column in range(COLUMNS):
        child = block + column * NODE
        if tree[child + PROOF] != LOSS:
            value = worker.scratch[MOVES_AT + COLUMNS + column]
            tree[child + VISITS], tree[child + TOTAL] = 1, int(value * UNIT)


@kernel
def network_value(worker: Worker, mover: Bits, occupied: Bits) -> float:
    forward(worker.weights, worker.scratch, worker.lists, mover, occupied)
    return -worker.scratch[VALUE]


@kernel
def rollout_value(worker: Worker, mover: Bits, occupied: Bits) -> float:
    return float(patient_rollout(worker.state, mover, occupied))


@kernel
def mixed_value(worker: Worker, mover: Bits, occupied: Bits) -> int:
    """(1 - λ) network + λ rollout. A node's mean of these is the same mix of the two means."""
    value = 0.0
    if worker.mix < 1:
        value += (1 - worker.mix) * network_value(worker, mover, occupied)
    if worker.mix > 0:
        value += worker.mix * rollout_value(worker, mover, occupied)
    return int(value * UNIT)


@dataclass(frozen=True, eq=False)
class Network:
    """A network's layers, and the two ways of using them: alone, or to guide a search."""

    board: Board
    layers: list[Array]

    @staticmethod
    def fits(model: Model, name: str) -> bool:
        shapes = [getattr(model.arrays.get(f"{name}_{layer}"), "shape", ()) for layer in LAYERS]
        width = shapes[-1][-1] if shapes[-1] else 0
        scale = getattr(model.arrays.get(f"{name}_scale"), "shape", None)
        is_whole = shapes == network.layer_shapes(model.board, width) and scale == (width,)
        return is_whole and 0 < width <= network.MAX_WIDTH

    @staticmethod
    def of(model: Model, name: str) -> Network:
        *layers, trunk = (model.arrays[f"{name}_{layer}"].astype(np.float32) for layer in LAYERS)
        return Network(model.board, [*layers, trunk * model.arrays[f"{name}_scale"]])

    def arrays(self, name: str) -> dict[str, Array]:
        """For a model file. The trunk, which is nearly all of it, takes a byte a weight."""
        *layers, trunk = self.layers
        scale = np.maximum(np.abs(trunk).max(axis=0), 1e-6) / 127
        stored = [
            *(layer.astype(np.float16) for layer in layers),
            np.round(trunk / scale).astype(np.int8),
        ]
        named = {f"{name}_{layer}": array for layer, array in zip(LAYERS, stored, strict=True)}
        return {**named, f"{name}_scale": scale.astype(np.float32)}

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.board, self.layers)  # Without the flat copy.

    @property
    def width(self) -> int:
        return int(self.layers[-1].shape[1])

    @cached_property
    def weights(self) -> Floats:
        return network.flatten(self.layers)

    def room(self) -> tuple[Floats, Shorts]:
        """The two scratch buffers that the kernels take."""
        scratch = zeros(network.scratch_size(self.board), np.float32)
        return scratch, zeros(longest_list(self.board), np.int32)

    def alone(self) -> Variant:
        return Variant.of(judge_moves, self.board, WIDTH=self.width)

    def logits(self, run: Callable[..., None], position: Position) -> list[float]:
        """By column. `run` is the kernel that `alone` names."""
        out, on = self.room()
        run(self.weights, out, on, position.mover, position.occupied, self.board.full)
        return list(out[MOVES_AT : MOVES_AT + self.board.columns])

    def recipe(self, exploration: float, mix: float = 0.0, expand_after: int = 1) -> SearchConfig:
        kernels = {"set_priors": policy_priors, "leaf_value": mixed_value, "UNIT": 128}
        scratch, lists = self.room()
        return SearchConfig(
            exploration,
            {**PUCT, **kernels, "WIDTH": self.width},
            expand_after=expand_after + 1,
            mix=mix,
            weights=self.weights,
            scratch=len(scratch),
            lists=len(lists),
        )

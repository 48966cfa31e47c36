"""Tune the solver's move ordering, so that it searches as few nodes as it can.

A count of nodes has no gradient, so this uses SPSA (simultaneous perturbation stochastic
approximation). Each step:

1. draws a perturbation, which moves every weight up or down at random;
2. solves the same positions with the perturbation added, and with it subtracted;
3. moves the weights towards whichever took fewer nodes, averaged over several perturbations.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from random import Random

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.players.options import option
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver
from connectx.agents.solver.ordering_weights import current_weights
from connectx.agents.solver.work_buffer import WEIGHT_SETS
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.training.run import CurvePoint, Trainer, seed_option
from connectx.tools.workers.pool import open_pool

# Where training starts from: a weight for each feature of `move_ordering`, in order.
_FIRST_GUESS = (190, 60, 90, -40, -15, -100, 80, 20, -30, 60, -80)
_STEPS_PER_ROUND = 20
_PERTURBATIONS_PER_STEP = 8
_POSITIONS_PER_PERTURBATION = 2
_FIRST_LEARNING_RATE = 0.7  # It falls linearly with the rounds.
# A weight is perturbed by this share of its size, plus a fixed amount.
_RELATIVE_PERTURBATION = 0.25
_FIXED_PERTURBATION = 8
_OPENING_PLIES = (10, 16)  # The fewest and the most stones in a position.
_EASY_NODES = 4000  # Easier positions take too little of the solver's time to matter.
_WEIGHT_NORM = 800  # Only the order of the moves matters, so the scale is held fixed.


@dataclass(frozen=True)
class MoveOrderSettings:
    """These are the options of `connectx train move-order`."""

    rounds: int = option(30, "rounds of 20 steps", 1, 10**4)
    seed: int = seed_option()


class MoveOrderTrainer(Trainer):
    """A trainer that tunes the weights of `agents.solver.move_ordering`, always on 7x6."""

    kind = "move-order"
    version = 3

    def __init__(self, board: Board, settings: MoveOrderSettings) -> None:
        self.board = STANDARD
        self.settings = settings
        self.rounds = settings.rounds
        self.state = {"weights": np.array([_FIRST_GUESS] * WEIGHT_SETS, float)}
        self._per_thread = threading.local()

    def learn(self, round_number: int) -> CurvePoint:
        """Take a round of SPSA steps, and report the geometric mean of the nodes searched."""
        learning_rate = _FIRST_LEARNING_RATE * (1 - round_number / self.settings.rounds)
        all_log_nodes: list[float] = []
        with open_pool() as pool:
            for step in range(_STEPS_PER_ROUND):
                prefix = f"{self.settings.seed}/{round_number}/{step}"
                seeds = [f"{prefix}/{index}" for index in range(_PERTURBATIONS_PER_STEP)]
                gradients, log_nodes = zip(*pool.map(self._estimate_gradient, seeds), strict=True)
                weights = self.state["weights"] - learning_rate * np.mean(gradients, axis=0)
                self.state = {"weights": weights * _WEIGHT_NORM / np.linalg.norm(weights)}
                all_log_nodes += log_nodes
        mean_nodes = float(np.exp(np.mean(all_log_nodes)))
        return {"round": round_number + 1, "nodes a position": mean_nodes}

    def _estimate_gradient(self, seed: str) -> tuple[Array, float]:
        """Try one perturbation. Return the gradient that it suggests, and the mean log of nodes."""
        random = Random(seed)
        weights = self.state["weights"]
        signs = np.reshape(random.choices((-1, 1), k=weights.size), weights.shape)
        perturbation = signs * (_RELATIVE_PERTURBATION * np.abs(weights) + _FIXED_PERTURBATION)
        node_counts: list[list[int]] = []
        while len(node_counts) < _POSITIONS_PER_PERTURBATION:
            plies = random.randint(*_OPENING_PLIES)
            position = Position.from_moves(random_opening(STANDARD, plies, random))
            nodes_plus = self._nodes_to_solve(position, weights + perturbation)
            nodes_minus = self._nodes_to_solve(position, weights - perturbation)
            if nodes_plus + nodes_minus > _EASY_NODES:
                node_counts.append([nodes_plus, nodes_minus])
        log_nodes = np.log(node_counts)
        log_ratio = np.mean(log_nodes[:, 0] - log_nodes[:, 1])
        return perturbation * np.clip(log_ratio, -1, 1), float(log_nodes.mean())

    def _nodes_to_solve(self, position: Position, weights: Array) -> int:
        if not hasattr(self._per_thread, "solver"):
            self._per_thread.solver = Solver(megabytes=4)
        solver: Solver = self._per_thread.solver
        solver.clear()
        solver.order_moves_by(np.round(weights))
        nodes_before = solver.nodes
        solver.score(position)
        return solver.nodes - nodes_before

    def restore(self, state: dict[str, Array]) -> None:
        """Take a checkpoint's weights, which may be in an earlier release's layout."""
        self.state = {"weights": current_weights(state["weights"])}

    def arrays(self) -> dict[str, Array]:
        """Return the weights as the whole numbers that the solver needs."""
        return {"weights": np.round(self.state["weights"]).astype(np.int64)}

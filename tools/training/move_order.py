"""Fit the solver's move ordering by SPSA, to search as few nodes as it can.

Each step nudges all weights at random, solves the same positions with the nudge and against it,
and moves towards whichever took fewer nodes.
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
from connectx.agents.solver.move_ordering import FIRST_GUESS
from connectx.agents.solver.solver import current_weights
from connectx.agents.solver.work_buffer import WEIGHT_SETS
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.training.run import Row, Trainer, seed_option
from connectx.tools.workers.pool import open_pool

_STEPS_A_ROUND, _NUDGES_A_STEP, _POSITIONS_A_NUDGE = 20, 8, 2


@dataclass(frozen=True)
class MoveOrderSettings:
    rounds: int = option(6, "rounds of 20 steps", 1, 10**4)
    seed: int = seed_option()


class MoveOrderTrainer(Trainer):
    kind, version = "move-order", 2

    def __init__(self, board: Board, settings: MoveOrderSettings) -> None:
        self.board, self.settings, self.rounds = STANDARD, settings, settings.rounds
        self.state = {"weights": np.array([FIRST_GUESS] * WEIGHT_SETS, float)}
        self._local = threading.local()

    def restore(self, state: dict[str, Array]) -> None:
        self.state = {"weights": current_weights(state["weights"])}

    def _nodes(self, position: Position, weights: Array) -> int:
        if not hasattr(self._local, "solver"):
            self._local.solver = Solver(megabytes=4)
        solver: Solver = self._local.solver
        solver.clear()
        solver.order_moves_by(np.round(weights))
        before = solver.nodes
        solver.score(position)
        return solver.nodes - before

    def _slope(self, seed: str) -> tuple[Array, float]:
        random, weights = Random(seed), self.state["weights"]
        signs = np.reshape(random.choices((-1, 1), k=weights.size), weights.shape)
        nudge = signs * (0.25 * np.abs(weights) + 8)
        costs: list[list[int]] = []
        while len(costs) < _POSITIONS_A_NUDGE:
            position = Position.from_moves(random_opening(STANDARD, random.randint(9, 14), random))
            one_way = self._nodes(position, weights + nudge)
            other_way = self._nodes(position, weights - nudge)
            if one_way + other_way > 10_000:  # Easy positions are no part of the bill.
                costs.append([one_way, other_way])
        logs = np.log(costs)
        return nudge * np.clip(np.mean(logs[:, 0] - logs[:, 1]), -1, 1), float(logs.mean())

    def learn(self, round_number: int) -> Row:
        rate, costs = 0.7 * (1 - round_number / self.settings.rounds), list[float]()
        with open_pool() as pool:
            for step in range(_STEPS_A_ROUND):
                prefix = f"{self.settings.seed}/{round_number}/{step}"
                seeds = [f"{prefix}/{nudge}" for nudge in range(_NUDGES_A_STEP)]
                slopes, logs = zip(*pool.map(self._slope, seeds), strict=True)
                weights = self.state["weights"] - rate * np.mean(slopes, axis=0)
                self.state = {"weights": weights * 650 / np.linalg.norm(weights)}
                costs += logs
        return {"round": round_number + 1, "nodes a position": float(np.exp(np.mean(costs)))}

    def arrays(self) -> dict[str, Array]:
        return {"weights": np.round(self.state["weights"]).astype(np.int64)}

"""The three dynamic programming methods, one sweep a round."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from connectx.agents.dp.state_space import layers_of, require_small
from connectx.agents.dp.sweeps import OPPONENTS, OURS, Values
from connectx.agents.players.model import Array
from connectx.agents.players.options import choice, option
from connectx.agents.rules.board import Board
from connectx.tools.display.progress import progress
from connectx.tools.training.run import Row, Trainer, seed_option


@dataclass(frozen=True)
class DpSettings:
    opponent: str = choice("perfect", "whom the agent plays", OPPONENTS)
    discount: float = option(0.8, "what a reward loses with each ply", 0.1, 1)
    threshold: float = option(1e-5, "stop once a sweep changes no value by more", 0, 1)
    draw_reward: float = option(0.0, "between a loss's -1 and a win's 1", -0.99, 0.99)
    synchronous: bool = option(False, "back up from old values only: about one sweep a ply")
    seed: int = seed_option()


class _DpTrainer(Trainer):
    kind = "dp"
    rounds = None

    def __init__(self, board: Board, settings: DpSettings) -> None:
        require_small(board)
        self.board, self.settings = board, settings
        layers = []
        with progress("listing positions", board.cells + 1) as advance:
            for layer in layers_of(board):
                layers.append(layer)
                advance(1)
        opponent = OPPONENTS[settings.opponent]
        self.values = Values(layers, opponent, settings.discount, settings.draw_reward)
        self.state = {f"values_{n}": values for n, values in enumerate(self.values.values)}
        self.state["finished"] = np.array(False)

    def restore(self, state: dict[str, Array]) -> None:
        for name, array in state.items():
            self.state[name][...] = array

    def is_finished(self, rounds_done: int) -> bool:
        return bool(self.state["finished"])

    def _report(self, round_number: int, change: float) -> Row:
        self.state["finished"][...] = change <= self.settings.threshold
        return {"sweep": round_number + 1, "largest change": change}

    def arrays(self) -> dict[str, Array]:
        return self.values.table()

    def summary(self) -> dict[str, Any]:
        layers = self.values.layers
        outcomes = Values(layers, discount=1)  # The board's own value, whatever was trained for.
        outcomes.improve()
        return {
            "states": sum(layer.states for layer in layers),
            "classes": sum(len(layer.keys) for layer in layers),
            "unfinished_classes": [len(layer.playing) for layer in layers],
            "value": int(outcomes.values[0][OURS, 0]),
            "start_value": float(self.values.values[0][OURS, 0]),
        }


class PolicyEvaluation(_DpTrainer):
    """The value of playing at random. Its table is greedy on those values: one improvement."""

    def learn(self, round_number: int) -> Row:
        change = self.values.evaluate(None, synchronous=self.settings.synchronous)
        return self._report(round_number, change)


class ValueIteration(_DpTrainer):
    """Back up the best move's value, until nothing changes."""

    def learn(self, round_number: int) -> Row:
        change = self.values.improve(synchronous=self.settings.synchronous)
        return self._report(round_number, change)


class PolicyIteration(_DpTrainer):
    """Evaluate the policy, make it greedy, and repeat until it is stable."""

    def __init__(self, board: Board, settings: DpSettings) -> None:
        super().__init__(board, settings)
        self._policy = self.values.greedy()
        self.state |= {f"policy_{n}": moves for n, moves in enumerate(self._policy)}

    def learn(self, round_number: int) -> Row:
        change = self.values.evaluate(self._policy, synchronous=self.settings.synchronous)
        row = self._report(round_number, change)
        if self.is_finished(round_number):
            changed = 0
            for moves, greedy in zip(self._policy, self.values.greedy(), strict=True):
                changed += int(np.count_nonzero(moves != greedy))
                moves[:] = greedy
            self.state["finished"][...] = changed == 0
            row["moves changed"] = changed
        return row

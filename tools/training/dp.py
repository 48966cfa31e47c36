"""Train the `dp` agent by dynamic programming (Sutton and Barto, chapter 4).

These methods list every position of a small board, and keep a value for each. A *backup* sets one
position's value from the values of the positions that follow it. A *sweep* backs up every position
once, and is one round of training. The methods differ in whose move a backup assumes:

- `PolicyEvaluation` averages over random moves.
- `ValueIteration` takes the best move.
- `PolicyIteration` takes the move of a policy, which it improves whenever the values have settled.

The sweeps themselves are in `agents.dp.sweeps`. A *layer* is all the positions with the same number
of stones.
"""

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
from connectx.tools.training.run import CurvePoint, Trainer, seed_option


@dataclass(frozen=True)
class DpSettings:
    """These are the options of all three methods."""

    opponent: str = choice("perfect", "whom the agent plays", OPPONENTS)
    discount: float = option(0.8, "what a reward loses with each ply", 0.1, 1)
    threshold: float = option(1e-5, "stop once a sweep changes no value by more", 0, 1)
    draw_reward: float = option(0.0, "between a loss's -1 and a win's 1", -0.99, 0.99)
    synchronous: bool = option(False, "back up from old values only: about one sweep a ply")
    seed: int = seed_option()


class _DpTrainer(Trainer):
    """The three methods share the table of values, and the test for convergence."""

    kind = "dp"
    rounds = None

    def __init__(self, board: Board, settings: DpSettings) -> None:
        require_small(board)
        self.board = board
        self.settings = settings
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
        """Copy in place, because `self.values` shares its arrays with `self.state`."""
        for name, array in state.items():
            self.state[name][...] = array

    def is_finished(self, rounds_done: int) -> bool:
        """Return whether the method has converged."""
        return bool(self.state["finished"])

    def _finish_sweep(self, round_number: int, change: float) -> CurvePoint:
        self.state["finished"][...] = change <= self.settings.threshold
        return {"sweep": round_number + 1, "largest change": change}

    def arrays(self) -> dict[str, Array]:
        """Return the table that the agent plays from."""
        return self.values.table()

    def summary(self) -> dict[str, Any]:
        """Return the counts of positions, and the value of the empty board."""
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
    """Iterative policy evaluation finds the value of each position under random play.

    The agent then plays greedily on those values, which is one step of policy improvement.
    """

    def learn(self, round_number: int) -> CurvePoint:
        """Do one sweep that averages over the moves."""
        change = self.values.evaluate(None, synchronous=self.settings.synchronous)
        return self._finish_sweep(round_number, change)


class ValueIteration(_DpTrainer):
    """Value iteration backs up the best move's value, until no value changes."""

    def learn(self, round_number: int) -> CurvePoint:
        """Do one sweep that takes the best move."""
        change = self.values.improve(synchronous=self.settings.synchronous)
        return self._finish_sweep(round_number, change)


class PolicyIteration(_DpTrainer):
    """Policy iteration evaluates a policy, makes it greedy, and repeats until it is stable."""

    def __init__(self, board: Board, settings: DpSettings) -> None:
        super().__init__(board, settings)
        self._policy = self.values.greedy()
        self.state |= {f"policy_{n}": moves for n, moves in enumerate(self._policy)}

    def learn(self, round_number: int) -> CurvePoint:
        """Do one sweep of evaluation, and improve the policy if its values have converged."""
        change = self.values.evaluate(self._policy, synchronous=self.settings.synchronous)
        point = self._finish_sweep(round_number, change)
        if change <= self.settings.threshold:
            moves_changed = self._improve_policy()
            self.state["finished"][...] = moves_changed == 0
            point["moves changed"] = moves_changed
        return point

    def _improve_policy(self) -> int:
        """Make the policy greedy on the current values, and return how many moves changed."""
        moves_changed = 0
        for moves, greedy_moves in zip(self._policy, self.values.greedy(), strict=True):
            moves_changed += int(np.count_nonzero(moves != greedy_moves))
            moves[:] = greedy_moves
        return moves_changed

"""Policy evaluation, policy iteration and value iteration, as sweeps over the layers.

Every value is the agent's, and each position has two: OURS if the agent is to move there, and
THEIRS if the opponent is. One table thus serves both seats, and no value is ever read from the
wrong side's turn, even when a draw's reward makes the game not zero-sum.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from connectx.agents.dp.state_space import ILLEGAL, Layer
from connectx.agents.players.model import Array, to_gaps

OURS, THEIRS = 0, 1

# Reduces the values of all moves, [move, position] with NaN for illegal ones, to one a position.
Backup = Callable[[Array], Array]


def best_move(options: Array) -> Array:
    return np.asarray(np.fmax.reduce(options))


def worst_move(options: Array) -> Array:
    return np.asarray(np.fmin.reduce(options))


def random_move(options: Array) -> Array:
    return np.asarray(np.nanmean(options, axis=0))


def first_move(options: Array) -> Array:
    return chosen_move(np.argmax(~np.isnan(options), axis=0), options)


def chosen_move(moves: Array, options: Array) -> Array:
    return np.asarray(options[moves, np.arange(len(moves))])


OPPONENTS: dict[str, Backup] = {"perfect": worst_move, "random": random_move, "first": first_move}


class Values:
    """The agent's values. A finished position keeps its reward: 1, -1, or `draw_reward`."""

    def __init__(
        self,
        layers: list[Layer],
        opponent: Backup = worst_move,
        discount: float = 0.8,
        draw_reward: float = 0.0,
    ) -> None:
        self.layers, self._opponent, self._discount = layers, opponent, np.float32(discount)
        self.values = [np.full((2, len(layer.keys)), draw_reward, np.float32) for layer in layers]
        for layer, values in zip(layers, self.values, strict=True):
            values[OURS, layer.lost], values[THEIRS, layer.lost] = -1, 1
            values[:, layer.playing] = 0

    def _options(self, stones: int, side: int) -> Array:
        """The discounted value after each move that `side` can make in a layer."""
        children = self.layers[stones].children
        after = self.values[stones + 1][1 - side]
        return np.where(children == ILLEGAL, np.float32("nan"), self._discount * after[children])

    def sweep(self, ours: Callable[[int], Backup], *, synchronous: bool = False) -> float:
        """Back every value up once, and return the largest change.

        From the last layer to the first, each backup reads values that are already new, and one
        sweep is enough. The other way round it reads only old ones, as in the textbook.
        """
        order, largest = range(len(self.layers) - 1), 0.0
        for stones in order if synchronous else reversed(order):
            playing = self.layers[stones].playing
            for side, backup in ((OURS, ours(stones)), (THEIRS, self._opponent)):
                new, row = backup(self._options(stones, side)), self.values[stones][side]
                largest = max(largest, float(np.abs(new - row[playing]).max()))
                row[playing] = new
        return largest

    def improve(self, *, synchronous: bool = False) -> float:
        """A sweep of value iteration."""
        return self.sweep(lambda _: best_move, synchronous=synchronous)

    def evaluate(self, policy: list[Array] | None, *, synchronous: bool = False) -> float:
        """A sweep of policy evaluation. With no `policy`, the agent moves at random."""
        if policy is None:
            return self.sweep(lambda _: random_move, synchronous=synchronous)
        return self.sweep(lambda n: partial(chosen_move, policy[n]), synchronous=synchronous)

    def greedy(self) -> list[Array]:
        """The best move in each unfinished position, layer by layer."""
        return [
            np.nanargmax(self._options(stones, OURS), axis=0).astype(np.int8)
            for stones in range(len(self.layers) - 1)
        ]

    def table(self) -> dict[str, Array]:
        """The greedy policy as a model's arrays."""
        keys = np.concatenate([layer.keys[layer.playing] for layer in self.layers])
        order = np.argsort(keys, kind="stable")
        return {"gaps": to_gaps(keys[order]), "moves": np.concatenate(self.greedy())[order]}

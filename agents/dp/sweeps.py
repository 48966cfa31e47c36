"""Work out the value of every position, by policy evaluation and value iteration.

A backup sets a position's value from the discounted values of the positions that its moves lead
to. A sweep backs every position up once. The methods differ only in the agent's backup: value
iteration takes the best move, and policy evaluation takes the move of a given policy.

Every value is the agent's, and each position has two: OURS if the agent is to move there, and
THEIRS if the opponent is. One table thus serves both seats, and no value is ever read from the
wrong side's turn, even when a draw's reward makes the game not zero-sum.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from connectx.agents.dp.state_space import ILLEGAL, Layer
from connectx.agents.players.model import Array
from connectx.agents.players.sorted_table import delta_encode

OURS = 0
THEIRS = 1

# It takes values as [move, position], with NaN for illegal moves, and returns one a position.
Backup = Callable[[Array], Array]


def best_move(move_values: Array) -> Array:
    """Back up the highest value, as a perfect agent does."""
    return np.asarray(np.fmax.reduce(move_values))


def worst_move(move_values: Array) -> Array:
    """Back up the lowest value, as a perfect opponent does."""
    return np.asarray(np.fmin.reduce(move_values))


def random_move(move_values: Array) -> Array:
    """Back up the mean value, which is what a random player can expect."""
    return np.asarray(np.nanmean(move_values, axis=0))


def first_move(move_values: Array) -> Array:
    """Back up the value of the first legal move."""
    is_legal = ~np.isnan(move_values)
    return chosen_move(np.argmax(is_legal, axis=0), move_values)


def chosen_move(moves: Array, move_values: Array) -> Array:
    """Back up the value of a given move in each position."""
    return np.asarray(move_values[moves, np.arange(len(moves))])


OPPONENTS: dict[str, Backup] = {"perfect": worst_move, "random": random_move, "first": first_move}


class Values:
    """The agent's value of every position, against one kind of opponent.

    Attributes:
        layers: The positions, by their number of stones.
        values: For each layer, an array of [OURS or THEIRS, position]. A finished position keeps
            its reward: 1, -1, or `draw_reward`. The others start at 0.
    """

    def __init__(
        self,
        layers: list[Layer],
        opponent: Backup = worst_move,
        discount: float = 0.8,
        draw_reward: float = 0.0,
    ) -> None:
        self.layers = layers
        self._opponent = opponent
        self._discount = np.float32(discount)
        self.values = []
        for layer in layers:
            values = np.full((2, len(layer.keys)), draw_reward, np.float32)
            # If the last stone won, the side that would be next to move has lost.
            values[OURS, layer.lost] = -1
            values[THEIRS, layer.lost] = 1
            values[:, layer.playing] = 0
            self.values.append(values)

    def improve(self, *, synchronous: bool = False) -> float:
        """Make one sweep of value iteration, and return the largest change."""
        return self.sweep(lambda _: best_move, synchronous=synchronous)

    def evaluate(self, policy: list[Array] | None, *, synchronous: bool = False) -> float:
        """Make one sweep of policy evaluation, and return the largest change.

        `policy` is a move for each position, as `greedy` returns. None means random moves.
        """

        def backup_in_layer(stones: int) -> Backup:
            if policy is None:
                return random_move
            return partial(chosen_move, policy[stones])

        return self.sweep(backup_in_layer, synchronous=synchronous)

    def sweep(self, our_backup: Callable[[int], Backup], *, synchronous: bool = False) -> float:
        """Back every value up once, and return the largest change.

        Args:
            our_backup: Gives the agent's backup for the layer with a given number of stones.
            synchronous: Go from the first layer to the last, so that each backup reads only old
                values, as in the textbook. The other way reads new ones, and one sweep is enough.
        """
        order = list(range(len(self.layers) - 1))
        if not synchronous:
            order.reverse()
        largest_change = 0.0
        for stones in order:
            playing = self.layers[stones].playing
            for side, backup in ((OURS, our_backup(stones)), (THEIRS, self._opponent)):
                values = self.values[stones][side]
                new_values = backup(self._move_values(stones, side))
                change = float(np.abs(new_values - values[playing]).max())
                largest_change = max(largest_change, change)
                values[playing] = new_values
        return largest_change

    def greedy(self) -> list[Array]:
        """Return the best move in each unfinished position, layer by layer."""
        policy = []
        for stones in range(len(self.layers) - 1):
            best_moves = np.nanargmax(self._move_values(stones, OURS), axis=0)
            policy.append(best_moves.astype(np.int8))
        return policy

    def table(self) -> dict[str, Array]:
        """Return the greedy policy as the arrays of a model file, sorted by key."""
        keys = np.concatenate([layer.keys[layer.playing] for layer in self.layers])
        moves = np.concatenate(self.greedy())
        order = np.argsort(keys, kind="stable")
        return {"gaps": delta_encode(keys[order]), "moves": moves[order]}

    def _move_values(self, stones: int, side: int) -> Array:
        """Return the discounted value after each move that `side` can make in a layer."""
        children = self.layers[stones].children
        next_values = self.values[stones + 1][1 - side]
        discounted = self._discount * next_values[children]
        return np.where(children == ILLEGAL, np.float32("nan"), discounted)

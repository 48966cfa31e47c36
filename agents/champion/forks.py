"""Where the book plays either of two moves, so that no recorded game can be replayed against it.

Each fork doubles the lines, and costs half of what the second move is worse by. A position's debt,
for each count of forks that are still owed, is the least that they will cost from there on.
"""

from __future__ import annotations

import numpy as np

from connectx.agents.champion.opponents import LONGEST_OPENING
from connectx.agents.players.model import Array

# What a fork is taken to cost where nothing is studied yet, and one that is never made.
_USUAL_COST, _MISSED_COST = 0.03, 0.5


def unstudied_debts(stones: int, forks: int) -> Array:
    """From our turn at `stones`. Forks are owed by the end of the longest opening."""
    owed = np.arange(forks + 1)
    made = np.minimum(owed, len(range(stones, LONGEST_OPENING, 2)))
    return np.asarray(_USUAL_COST * made + _MISSED_COST * (owed - made))


def _one_fewer(by_owed: Array) -> Array:
    return np.concatenate([by_owed[..., :1], by_owed[..., :-1]], axis=-1)


def _paid_one(weights: Array) -> Array:
    paid = np.zeros_like(weights)
    paid[..., :-1] = weights[..., 1:]
    paid[..., 0] = np.maximum(paid[..., 0], weights[..., 0])
    return paid


class Options:
    """Our moves in many positions: each alone, or in a fork with the best of the others.

    `merits` is [position, move], and `debts` is [position, move, owed]. A move in `mirrored` is a
    fork by itself, with its mirror image.
    """

    def __init__(self, merits: Array, debts: Array, mirrored: Array) -> None:
        self._mirrored = mirrored[..., None]
        self._alone = merits[..., None] - np.where(self._mirrored, _one_fewer(debts), debts)
        self._forked = np.full_like(self._alone, -np.inf)
        if debts.shape[-1] > 1 and debts.shape[1] > 1:
            halves = self._alone[..., :-1]
            second, first = np.split(np.sort(halves, axis=1)[:, -2:], 2, axis=1)
            self._forked[..., 1:] = (halves + np.where(halves == first, second, first)) / 2
        self.best = np.maximum(self._alone, self._forked).max(axis=1)

    def _passed_on(self, alone: Array, forked: Array) -> Array:
        weights = np.maximum(alone, _paid_one(forked) / 2)
        return np.where(self._mirrored, _paid_one(weights), weights)

    def tried(self, weights: Array, tolerances: Array) -> Array:
        """[position, move, owed]: `weights`, less for each option by how far it falls short."""
        shares = (
            weights[:, None] * np.exp((worths - self.best[:, None]) / tolerances[..., None])
            for worths in (self._alone, self._forked)
        )
        return self._passed_on(*shares)

    def chosen(self, weights: Array) -> Array:
        """As `tried`, for the best option alone. Of several ways here, the most indebted counts."""
        rows, owed = np.arange(len(weights)), np.arange(weights.shape[1])
        owed, weight = (owed * (weights > 0)).max(axis=1), weights.max(axis=1)
        singly = self._alone[rows, :, owed]
        forks = singly.max(axis=1) < self.best[rows, owed]
        ranked = np.argsort(-self._alone[rows, :, owed - forks], axis=1, kind="stable")
        alone, forked = np.zeros_like(self._alone), np.zeros_like(self._alone)
        alone[rows, ranked[:, 0], owed] = weight * ~forks
        forked[rows[:, None], ranked[:, :2], owed[:, None]] = (weight * forks)[:, None]
        return self._passed_on(alone, forked)

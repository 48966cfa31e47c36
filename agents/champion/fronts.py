"""Expectimax for many positions at once: weights and beliefs go down, and values come back up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectx.agents.champion.forks import Options
from connectx.agents.champion.layers import Layer
from connectx.agents.champion.readings import NO_MOVE
from connectx.agents.players.model import Array

# A move that falls short by this share of its hope has its weight divided by e.
_CURIOSITY = 0.4
# Along moves that are decided, unlikely replies get more than their share: the model may be wrong.
_EVENNESS = 0.8


class Front(NamedTuple):
    """The positions that a sweep has reached in one layer."""

    layer: Layer
    rows: Array
    weights: Array  # [position, forks owed]
    beliefs: Array  # [position, type]

    def of(self, field: str) -> Array:
        return np.asarray(self.layer.nodes[field][self.rows])

    def merits(self) -> Array:
        """[position, move]: the score to expect after each of our moves."""
        merits = np.einsum("nmt,nt->nm", self.of("values"), self.beliefs)
        return np.where(self.of("grades") == NO_MOVE, -np.inf, merits)

    def chances(self, beliefs: Array) -> Array:
        """[position, move]: the chance of each of the opponent's moves."""
        chances = self.of("chances")
        by_player = beliefs @ np.eye(chances.shape[2], dtype=np.float32)[self.layer.types.players]
        return np.asarray(np.einsum("nmp,np->nm", chances, by_player))

    def _options(self, merits: Array) -> Options:
        mirrored = np.zeros(merits.shape, bool)
        mirrored[self.of("symmetric"), : merits.shape[1] // 2] = True
        return Options(merits, self.of("debts"), mirrored)

    def passed_on(self, *, is_decided: bool) -> Array:
        """[position, move, forks owed]: the weight that each move hands to its position."""
        if not self.layer.ours:
            chances = self.chances(self.beliefs) ** (_EVENNESS if is_decided else 1)
            return np.asarray(chances[..., None] * self.weights[:, None])
        options = self._options(self.merits())
        if is_decided:
            return options.chosen(self.weights)
        return options.tried(self.weights, _CURIOSITY * self.of("hopes") + 1e-6)

    def beliefs_after(self, at: Array, moves: Array) -> Array:
        """Bayes' rule, for one of `moves` in each of the positions `at`."""
        layer, beliefs = self.layer, self.beliefs[at]
        if layer.ours:
            return np.asarray(beliefs)
        chances = layer.nodes["chances"][self.rows[at], moves][:, layer.types.players]
        beliefs = beliefs * chances @ layer.becomes
        return np.asarray(beliefs / beliefs.sum(axis=1, keepdims=True))

    def advanced(self, below: Layer, weights: Array, least: float) -> Front:
        """Where several ways lead to a position, it has the greatest of their weights."""
        children, weight = self.of("children"), weights.max(axis=2, keepdims=True)
        at, moves = np.nonzero((children >= 0) & (weight[..., 0] >= least))
        order = np.argsort(children[at, moves], kind="stable")
        at, moves = at[order], moves[order]
        rows, firsts = np.unique(children[at, moves], return_index=True)
        reaches = self.beliefs_after(at, moves) * (weight[at, moves] + 1e-20)
        beliefs = np.add.reduceat(reaches, firsts)
        weights = np.maximum.reduceat((weights if below.forks else weight)[at, moves], firsts)
        return Front(below, rows, weights, beliefs / beliefs.sum(axis=1, keepdims=True))

    def back_up(self, below: Layer) -> None:
        layer, nodes, children = self.layer, self.layer.nodes, self.of("children")
        at, moves = np.nonzero(children >= 0)
        rows, children = self.rows[at], children[at, moves]
        nodes["values"][rows, moves] = below.nodes["value"][children]
        if below.forks:
            is_lost = nodes["grades"][rows, moves, None] > 0
            nodes["debts"][rows, moves] = below.nodes["debt"][children] * is_lost
        work_below = np.bincount(at, below.nodes["work"][children], len(self.rows))
        nodes["work"][self.rows] = self.of("own_work") + work_below
        nodes["value"][self.rows], nodes["debt"][self.rows] = (
            self._by_our_best() if layer.ours else self._by_chance()
        )

    def _by_our_best(self) -> tuple[Array, Array]:
        merits = self.merits()
        value = self.layer.nodes["values"][self.rows, merits.argmax(axis=1)]
        return value, merits.max(axis=1, keepdims=True) - self._options(merits).best

    def _by_chance(self) -> tuple[Array, Array]:
        chances = self.of("chances")[..., self.layer.types.players]
        values = self.of("values")[..., self.layer.becomes.argmax(axis=1)]
        debt = np.einsum("nm,nmk->nk", self.chances(self.beliefs), self.of("debts"))
        return np.einsum("nmt,nmt->nt", chances, values), debt

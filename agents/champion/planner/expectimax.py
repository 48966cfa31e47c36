"""Find the line with the best expected score, against a belief about the opponent.

A node's value is our score (1, 1/2 or 0) against each type of opponent. On the opponent's turn,
that is the mean over its moves, by that type's chances. On ours, it is the value of the one move
that does best against the types that are likely to get there. We only ever play moves that keep
the outcome. In a lost position that is every safe move, however soon it loses.

The whole tree is far too large, so it grows in *sweeps*. A sweep goes down ply by ply, and gives
each node its *reach*: the belief, times each type's chance to get there. It adds the nodes whose
reach is worth their cost, and then backs the values up. Each sweep asks less than the one before.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

import numpy as np

from connectx.agents.champion.planner.opponent_model import (
    Forecast,
    OpponentModel,
    Query,
    keeps_outcome,
)
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position

# Work is counted in about milliseconds. This is the cost of a forecast at each effort.
_WORK_OF_EFFORT = (1.0, 1.5, 10.0, 25.0)
# A move's promise is what it seems to gain over its sure result. A new node is worth its reach
# times a power of its promise, and costs a power of its work. These numbers were set by trial.
_PROMISE_POWER = 1.5
_WORK_POWER = 0.7
# More effort is worth this times the chance of an error. The later it is, the less it changes.
_WORTH_OF_MORE_EFFORT = (1.2, 0.7, 0.6)
# A move of ours that trails the best by this share of its promise has its reach divided by e.
_EXPLORATION = 0.4
# Below this many times the threshold, a reach is too small to be worth any new node.
_LEAST_REACH = 3


class Node:
    """A position in the tree. `values`, `promise` and `children` go by the index of a move.

    Attributes:
        chances: On the opponent's turn, each type's chance of each move.
        error_chances: On the opponent's turn, each type's chance to make its outcome worse.
        values: Our score against each type, after each move. It starts as an estimate.
        promise: How much each move was estimated to gain over its sure result.
        best: On our turn, the index of the best move.
        work: The work that went into this node, and those below it.
    """

    def __init__(
        self, query: Query, forecast: Forecast, model: OpponentModel, reach: Array
    ) -> None:
        self.position = query.position
        self.set_forecast(query, forecast, model)
        self.values = model.estimates(query.position, forecast)
        self.value = self.values[0]
        sure_results = np.where(forecast.scores == 0, 0.5, 0)
        self.promise = np.maximum(self.expected_scores(reach) - sure_results, 1e-6)
        self.children: dict[int, Node] = {}
        self.best = 0
        self.own_work = 0.0
        self.work = 0.0

    def set_forecast(self, query: Query, forecast: Forecast, model: OpponentModel) -> None:
        """Take the answer to a query about this position."""
        self.query = query
        self.forecast = forecast
        if not query.is_our_turn:
            self.chances = model.chances(query.position, forecast)
            self.error_chances = self.chances[~keeps_outcome(forecast.scores)].sum(axis=0)

    def back_up(self, reach: Array) -> None:
        """Work out `value`, our score against each type, from the children."""
        self.work = self.own_work
        for index, child in self.children.items():
            self.values[index] = child.value
            self.work += child.work
        if self.query.is_our_turn:
            self.best = int(self.expected_scores(reach).argmax())
            self.value = self.values[self.best]
        else:
            self.value = (self.chances * self.values).sum(axis=0)

    def expected_scores(self, reach: Array) -> Array:
        """Return our score after each move, against the types that get here."""
        return np.asarray(self.values.reshape(len(self.values), -1) @ reach.ravel() / reach.sum())

    def best_move(self) -> int:
        """Return the column of our best move."""
        return int(self.forecast.moves[self.best])


class Step(NamedTuple):
    """One move of a sweep, and the reach that it passes on."""

    node: Node
    index_of_move: int
    reach: Array


# The nodes of one ply of a sweep, and their reach.
Layer = dict[Node, Array]
# On our turn, a guide gives the only moves for a sweep to follow, or None to explore them all.
Guide = Callable[[Node], Container[int] | None]


class Expectimax:
    """A tree below the position of the query `root`.

    `ask` answers queries in order, and may leave out the last ones if its time runs out. With
    `skips_mirrors`, of two moves that are mirror images only the left one is looked at.
    """

    def __init__(
        self,
        root: Query,
        belief: Array,
        model: OpponentModel,
        ask: Callable[[list[Query]], list[Forecast]],
        *,
        most_effort: int,
        skips_mirrors: bool = True,
    ) -> None:
        self.work = 0.0
        self.work_limit = math.inf  # Past this, sweeps add nothing.
        self._belief = belief
        self._model = model
        self._ask = ask
        self._most_effort = most_effort
        self._skips_mirrors = skips_mirrors
        self._nodes: dict[int, Node] = {}
        self._add_nodes([root], [belief])
        self.root = self._nodes.get(root.position.key())  # None if there was no time for it.

    def sweep(self, threshold: float, guide: Guide = lambda node: None) -> None:
        """Add all that is worth `threshold` times its cost, and back the values up."""
        for layer in reversed(self.descend(threshold, guide)):
            for node, reach in layer.items():
                node.back_up(reach)

    def descend(self, threshold: float, guide: Guide) -> list[Layer]:
        """Do the first half of a sweep. Return the nodes that it reached, ply by ply."""
        layers = []
        layer = {self.root: self._belief} if self.root else {}
        while layer:
            layers.append(layer)
            self._raise_efforts(layer, threshold)
            steps = []
            for node, reach in layer.items():
                steps += self._steps_from(node, reach, threshold, guide)
            self._expand(steps, threshold)
            layer = {}
            for node, index, reach in steps:
                if child := node.children.get(index):
                    layer[child] = layer.get(child, 0) + reach  # Several lines may lead to it.
        return layers

    def moves_at(self, node: Node, indices: Iterable[int]) -> list[int]:
        """Return the moves at these indices, with any mirror images that were skipped."""
        moves = {int(node.forecast.moves[index]) for index in indices}
        if self._has_mirrors(node.position):
            moves |= {node.position.board.columns - 1 - move for move in moves}
        return sorted(moves)

    def _has_mirrors(self, position: Position) -> bool:
        return self._skips_mirrors and position == position.mirrored()

    def _steps_from(self, node: Node, reach: Array, threshold: float, guide: Guide) -> list[Step]:
        """Return the moves to follow. A line ends where an error has given us the win."""
        forecast = node.forecast
        if not node.query.is_our_turn:
            reaches = node.chances * reach
        elif (guided := guide(node)) is not None:
            shares = np.array([move in guided for move in forecast.moves])
            reaches = shares[:, None, None] * reach
        else:
            scores = node.expected_scores(reach)
            shares = np.exp((scores - scores.max()) / (_EXPLORATION * node.promise))
            reaches = shares[:, None, None] * reach
        is_followed = (reaches.sum(axis=(1, 2)) > _LEAST_REACH * threshold) & (forecast.scores >= 0)
        return [Step(node, index, reaches[index]) for index in np.flatnonzero(is_followed).tolist()]

    def _expand(self, steps: list[Step], threshold: float) -> None:
        """Give a child to each step that is worth one."""
        wanted = []
        for node, index, reach in steps:
            if index in node.children:
                continue
            worth = reach.sum() * node.promise[index] ** _PROMISE_POWER
            if worth >= threshold * _work_to_solve(node.position) ** _WORK_POWER:
                wanted.append((node, index, reach, _query_after(node, index)))
        new = {}
        for node, index, reach, query in wanted:
            if query is None:
                node.values[index] = 0.5 if node.forecast.scores[index] == 0 else 0
            elif query.position.key() not in self._nodes:
                new[query] = reach
        self._add_nodes(list(new), list(new.values()))
        for node, index, _, query in wanted:
            if query and query.position.key() in self._nodes:
                node.children[index] = self._nodes[query.position.key()]

    def _add_nodes(self, queries: list[Query], reaches: list[Array]) -> None:
        for query, reach, forecast in zip(queries, reaches, self._answers(queries), strict=False):
            if query.is_our_turn and self._has_mirrors(query.position):
                is_left = 2 * forecast.moves < query.position.board.columns
                forecast = Forecast(*(part[is_left] for part in forecast))
            node = Node(query, forecast, self._model, reach)
            self._charge(
                node, _WORK_OF_EFFORT[0] if query.scores else _work_to_solve(node.position)
            )
            node.back_up(reach)
            self._nodes[query.position.key()] = node

    def _raise_efforts(self, layer: Layer, threshold: float) -> None:
        """Test what seems a trap, by forecasting the opponent's move again with more effort."""
        for effort in range(1, self._most_effort + 1):
            least_risk = threshold * _WORK_OF_EFFORT[effort] / _WORTH_OF_MORE_EFFORT[effort - 1]
            due = []
            for node, reach in layer.items():
                is_next = not node.query.is_our_turn and node.query.effort == effort - 1
                if is_next and np.vdot(node.error_chances, reach) > least_risk:
                    due.append(node)
            queries = [
                node.query._replace(effort=effort, scores=tuple(node.forecast.scores.tolist()))
                for node in due
            ]
            for node, query, forecast in zip(due, queries, self._answers(queries), strict=False):
                node.set_forecast(query, forecast, self._model)
                self._charge(node, _WORK_OF_EFFORT[effort])

    def _answers(self, queries: list[Query]) -> list[Forecast]:
        return self._ask(queries) if queries and self.work < self.work_limit else []

    def _charge(self, node: Node, work: float) -> None:
        node.own_work += work
        self.work += work


def our_query(position: Position, opponents_score: int) -> Query:
    """Return the query for our turn. In a lost position all moves lose, so none needs solving."""
    scores = (opponents_score,) * len(position.safe_moves()) if opponents_score > 0 else ()
    return Query(position, is_our_turn=True, scores=scores)


def _query_after(node: Node, index: int) -> Query | None:
    """Return the query for the position after a move, or None if no safe move is left in it."""
    position = node.position.play(int(node.forecast.moves[index]))
    if not position.safe_moves():
        return None
    if node.query.is_our_turn:
        return Query(position, is_our_turn=False)
    return our_query(position, int(node.forecast.scores[index]))


def _work_to_solve(position: Position) -> float:
    """A book of 8 stones makes solving free. After it, the cost falls to a third in two plies."""
    if position.stones < 8:
        return _WORK_OF_EFFORT[0]
    empty = min(position.board.cells - position.stones, 34)
    return float(_WORK_OF_EFFORT[0] + 2 ** ((empty - 26) / 1.35))

"""When the game is drawn or lost: find the line on which fallible opponents err most often.

A node's value is the score (1, 1/2 or 0) to expect against each type of opponent. Each move that
the opponent makes is evidence of its type, so a node also has a belief: how likely each type is to
be the one that got here. We choose among all the moves that keep the outcome, by belief times
value. In a lost position that is every move, however soon it loses against perfect play.

The tree grows best-first, so it can be stopped at any time. When the book is made, there is time
to poll real searches on the busiest lines, and their moves count beside the model's guess.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from connectx.agents.champion.impressions import HORIZONS
from connectx.agents.champion.opponents import Looker, Population
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import outcome_of

# For each of the given safe moves: -1 if it loses, 0 if it draws, else a lower bound on its score.
Grader = Callable[[Position, list[int]], list[int]]
# What real searches play, by kind, given how many lines have led to the position.
Poll = Callable[[Position, int], dict[int, list[int]]]

NEAR_EQUAL = 0.015  # Moves this close in value are played in turn, so that no line is certain.
# A line that has not been looked at is expected to draw this many times the usual errors.
_HOPE = 2.5
_EASIER = 0.9  # With each point of the opponent's score, it has more ways to win.
# The exploration bonus; and less of it with more empty cells than _DEAR, where solving is slow.
_CURIOSITY, _EARLY_CURIOSITY, _DEAR = 0.15, 0.1, 28
# At these counts of stones the runner-up is studied as much as the best move, since a value rises
# with study. It is kept in play if it then is no further behind than this.
_FORKS, _FORK_MARGIN = range(5, 14), 0.14
# What a poll says of an opponent that is only like the one polled: its own move, and those of all
# that were polled, since what fools many fools more. The rest stays with the model.
_OWN_POLL, _ALL_POLLS = 0.4, 0.35


@dataclass(slots=True, eq=False)
class Node:
    position: Position
    ours: bool
    grade: int  # For the opponent, as a Grader gives it.
    value: Array
    belief: Array
    settled: bool
    visits: int = 0
    children: list[Node] = field(default_factory=list)
    # Where the opponent is to move: the grade of each safe move, and who plays which.
    grades: list[int] = field(default_factory=list)
    guessed: Array | None = None
    chances: Array | None = None

    def merit(self, belief: Array) -> float:
        return float(belief @ self.value)


class TrapPlanner:
    """The tree of one game. `grader` may raise to stop a step; nothing is lost by that."""

    def __init__(
        self, population: Population, looker: Looker, grader: Grader, poll: Poll | None = None
    ) -> None:
        self._population, self._looker, self._grader, self._poll = population, looker, grader, poll
        self._nodes: dict[int, Node] = {}
        self._estimate = lru_cache(maxsize=None)(self._fresh_estimate)

    def _fresh_estimate(self, cells: int, stones: int, grade: int, plainness: float) -> Array:
        """A win that a network sees plainly (1), and not dimly (0 or less), draws few errors."""
        if grade < 0:
            return np.ones_like(self._population.prior)
        end = cells + 2 - 2 * max(grade, 1) - 2 * HORIZONS[0]
        dimness = min(1.3, 3 * (1 - plainness) + (0.6 if cells - stones > _DEAR else 0.1))
        to_come = self._population.errors_to_come(cells, stones, end)
        errs = 1 - np.exp(-_HOPE * _EASIER ** max(grade - 1, 0) * dimness * to_come)
        return np.asarray(0.5 + errs / 3 if grade == 0 else 0.8 * errs)

    def node(
        self, position: Position, grade: int, plainness: float = 0, *, ours: bool = True
    ) -> Node:
        key = position.folded_key()
        if key not in self._nodes:
            value = self._estimate(
                position.board.cells, position.stones, grade, round(plainness, 2)
            )
            self._nodes[key] = Node(position, ours, grade, value, self._population.prior, grade < 0)
        return self._nodes[key]

    def grow(self, root: Node, belief: Array) -> None:
        """Walk down the most useful line, and weigh the replies to one new move of ours."""
        path = [root]
        try:
            while not path[-1].settled:
                node = path[-1]
                node.belief = belief
                is_new = not node.children
                if is_new:
                    self._expand(node)
                if node.children and not node.ours:
                    self._heed_polls(node)
                if (is_new and not node.ours) or all(child.settled for child in node.children):
                    break
                child, belief = self._most_useful(node)
                path.append(child)
        finally:
            for node in reversed(path):
                _update(node)

    def belief_after(self, belief: Array, position: Position, move: int) -> Array:
        """Bayes' rule, for the opponent's `move` in `position`."""
        moves = position.safe_moves()
        if len(moves) < 2 or move not in moves or position.winning_moves():
            return belief
        grades = self._grader(position, moves)
        guessed = self._population.by_kind(self._looker.features(position, moves, grades))
        belief = (
            belief
            * self._population.by_type(guessed, grades, position.stones)[:, moves.index(move)]
        )
        return np.asarray(belief / belief.sum())

    def best_moves(self, position: Position, root: Node) -> list[int]:
        """The near-equal best moves that have been weighed, in the orientation of `position`."""
        keys = {child.position.folded_key() for child in favourites(root)}
        return [move for move in position.legal_moves() if position.play(move).folded_key() in keys]

    def _expand(self, node: Node) -> None:
        position, cells = node.position, node.position.board.cells
        moves = position.safe_moves()
        if not moves or position.winning_moves():
            node.settled, node.value = True, self._estimate(cells, cells, node.grade, 0)
        else:
            (self._list_choices if node.ours else self._weigh_replies)(node, moves)

    def _list_choices(self, node: Node, moves: list[int]) -> None:
        position = node.position
        if node.grade == 0:
            moves = [m for m, g in zip(moves, self._grader(position, moves), strict=True) if g == 0]
        # The moves that the network likes for us come first, and are tried first among equals.
        liked = sorted(zip(self._looker.judged(position, moves)[1].tolist(), moves, strict=True))
        after = (self.node(position.play(m), node.grade, -v, ours=False) for v, m in liked[::-1])
        node.children = list(dict.fromkeys(after))

    def _weigh_replies(self, node: Node, moves: list[int]) -> None:
        position = node.position
        node.grades = self._grader(position, moves)
        features = self._looker.features(position, moves, node.grades)
        node.guessed = self._population.by_kind(features)
        node.chances = self._population.by_type(node.guessed, node.grades, position.stones)
        replies = zip(moves, node.grades, features[:, -1].tolist(), strict=True)
        node.children = [self.node(position.play(move), *known) for move, *known in replies]

    def _heed_polls(self, node: Node) -> None:
        is_due = node.visits & (node.visits - 1) == 0  # At each doubling.
        if not self._poll or not is_due or len({outcome_of(grade) for grade in node.grades}) < 2:
            return
        if polled := self._poll(node.position, node.visits):
            assert node.guessed is not None
            moves, votes = node.position.safe_moves(), node.guessed.copy()
            for kind, played in polled.items():
                counts = np.equal.outer(moves, played).sum(axis=1)
                votes[kind] = counts / counts.sum() if counts.any() else votes[kind]
            shares = self._population.prior[: len(votes)]
            pooled = shares @ votes / shares.sum()
            mixed = (
                (1 - _OWN_POLL - _ALL_POLLS) * node.guessed
                + _OWN_POLL * votes
                + _ALL_POLLS * pooled
            )
            node.chances = self._population.by_type(mixed, node.grades, node.position.stones)

    @staticmethod
    def _most_useful(node: Node) -> tuple[Node, Array]:
        """The child to go on with, and the belief there."""
        belief, children = node.belief, node.children
        if node.ours:
            # A value rises as its line is studied, so the bonus must grow, or the first line wins.
            is_dear = node.position.board.cells - node.position.stones > _DEAR
            bonus = (_EARLY_CURIOSITY if is_dear else _CURIOSITY) * math.sqrt(node.visits + 1)
            merits = {child: child.merit(belief) for child in children}
            if node.position.stones in _FORKS:
                leaders = sorted(merits, key=merits.__getitem__)[-2:]
                merits |= dict.fromkeys(leaders, max(merits.values()))
            unsettled = (child for child in children if not child.settled)
            return max(unsettled, key=lambda c: merits[c] + bonus / (1 + c.visits)), belief
        assert node.chances is not None
        reaching = belief[:, None] * node.chances
        needs = [
            -1 if child.settled else reaching[:, index] @ (1.05 - child.value) / (1 + child.visits)
            for index, child in enumerate(children)
        ]
        index = needs.index(max(needs))
        return children[index], reaching[:, index] / reaching[:, index].sum()


def favourites(node: Node) -> list[Node]:
    """Of our moves that were studied about as much as any, those with the best value."""
    weighed = [child for child in node.children if child.children or child.settled]
    most = max((child.visits for child in weighed), default=0)
    merits = {c: c.merit(node.belief) for c in weighed if c.settled or 8 * c.visits >= most}
    ranked = sorted(merits, key=merits.__getitem__, reverse=True)
    best = merits[ranked[0]] if ranked else 0.0
    near = min(NEAR_EQUAL, best / 20)  # With little hope, a little more counts.
    margins = [near, min(_FORK_MARGIN, best / 4) if node.position.stones in _FORKS else near]
    return [c for rank, c in enumerate(ranked) if merits[c] >= best - margins[rank == 1]]


def likely_lines(root: Node) -> Iterator[Node]:
    """Our positions that can come up when we follow `best_moves` from `root`."""
    stack, seen = [root], set[Node]()
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            stack += favourites(node) if node.ours else node.children
            if node.ours:
                yield node


def _update(node: Node) -> None:
    if not node.children:
        return
    node.visits += 1
    node.settled = all(child.settled for child in node.children)
    if node.chances is not None:
        node.value = (node.chances.T * [child.value for child in node.children]).sum(axis=0)
    else:
        node.value = max(node.children, key=lambda child: child.merit(node.belief)).value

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
Poll = Callable[[Position, int], dict[int, int]]

NEAR_EQUAL = 0.015  # Moves this close in value are played in turn, so that no line is certain.
# A line that has not been looked at is expected to draw this many times the usual errors.
_HOPE = 1.5
_CURIOSITY = 0.008  # The exploration bonus, for each empty cell.
# What a poll says of an opponent that is only like the one polled: its own move, and those of all
# that were polled, since what fools many fools more. The rest stays with the model.
_OWN_POLL, _ALL_POLLS = 0.35, 0.3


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

    def _fresh_estimate(self, cells: int, stones: int, grade: int) -> Array:
        """Each move before the end comes into sight, and after the opening, may be an error."""
        end = cells + 2 - 2 * max(grade, 1) - 2 * HORIZONS[1]
        moves = np.maximum(end - np.maximum(self._population.openings, stones), 0) / 2
        errs = 1 - (1 - np.minimum(_HOPE * self._population.error_rates, 0.5)) ** moves
        return np.asarray(
            np.ones_like(errs) if grade < 0 else 0.5 + errs / 3 if grade == 0 else 0.8 * errs
        )

    def node(self, position: Position, grade: int, *, ours: bool = True) -> Node:
        key = position.folded_key()
        if key not in self._nodes:
            is_decided = (
                grade < 0
                or position.is_over()
                or not position.safe_moves()
                or bool(position.winning_moves())
            )
            cells = position.board.cells
            value = self._estimate(cells, cells if is_decided else position.stones, grade)
            self._nodes[key] = Node(
                position, ours, grade, value, self._population.prior, is_decided
            )
        return self._nodes[key]

    def grow(self, root: Node, belief: Array, expansions: int = 1) -> None:
        """Walk down the most useful line, and weigh up to `expansions` new choices of ours."""
        path = [root]
        try:
            while not path[-1].settled:
                node = path[-1]
                node.belief = belief
                if not node.ours:
                    self._weigh_replies(node)
                elif not node.visits or not all(c.children or c.settled for c in node.children):
                    self._weigh_choices(node)
                    expansions -= 1
                if not expansions or all(child.settled for child in node.children):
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

    def _weigh_choices(self, node: Node) -> None:
        if not node.children:
            moves = sorted(node.position.safe_moves(), key=node.position.board.centre_first.index)
            if node.grade == 0:
                graded = zip(moves, self._grader(node.position, moves), strict=True)
                moves = [move for move, grade in graded if grade == 0]
            after = (self.node(node.position.play(move), node.grade, ours=False) for move in moves)
            node.children = list(dict.fromkeys(after))
        for child in node.children:
            if not child.children and not child.settled:
                self._expand_replies(child)
                _update(child)

    def _expand_replies(self, node: Node) -> None:
        position = node.position
        moves = position.safe_moves()
        node.grades = self._grader(position, moves)
        node.guessed = np.ones((len(self._population.kinds), 1))
        if len(moves) > 1:
            node.guessed = self._population.by_kind(
                self._looker.features(position, moves, node.grades)
            )
        node.chances = self._population.by_type(node.guessed, node.grades, position.stones)
        node.children = [
            self.node(position.play(m), g) for m, g in zip(moves, node.grades, strict=True)
        ]

    def _weigh_replies(self, node: Node) -> None:
        if not node.children:
            self._expand_replies(node)
        is_due = node.visits & (node.visits - 1) == 0  # At each doubling.
        if not self._poll or not is_due or len({outcome_of(grade) for grade in node.grades}) < 2:
            return
        if polled := self._poll(node.position, node.visits):
            assert node.guessed is not None
            moves, votes = node.position.safe_moves(), node.guessed.copy()
            for kind, move in polled.items():
                votes[kind] = np.equal(moves, move) if move in moves else votes[kind]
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
            empty = node.position.board.cells - node.position.stones
            bonus = _CURIOSITY * empty * math.sqrt(node.visits + 1)
            unsettled = (child for child in children if not child.settled)
            return max(unsettled, key=lambda c: c.merit(belief) + bonus / (1 + c.visits)), belief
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
    trusted = [child for child in weighed if child.settled or 6 * child.visits >= most]
    merits = [child.merit(node.belief) for child in trusted]
    return [
        c for c, merit in zip(trusted, merits, strict=True) if merit >= max(merits) - NEAR_EQUAL
    ]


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
    elif weighed := [child for child in node.children if child.children or child.settled]:
        node.value = max(weighed, key=lambda child: child.merit(node.belief)).value

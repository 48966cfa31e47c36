"""When the game is drawn or lost: find the line on which a fallible opponent errs most often.

The opponent is modelled as a perfect player that now and then slips. A position's value is the
score (1, 1/2 or 0) that we can expect against it over the rest of the game, while playing only
moves with the best exact score: losing sooner on purpose gives up more chances than it makes.
The tree grows best-first, so it can be stopped at any time.

Slips can fall anywhere, but a good search errs in only a few positions, and nearly always there.
Given the time, as when the book is made, the planner polls a real search on the busiest lines, and
keeps a second value: the score to expect against that search.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import moves_to_win, outcome_of

# Exact scores of some positions, each clamped to [low, high].
Scorer = Callable[[list[Position], int, int], list[int]]
# The chance that a search plays each column. The number is how many lines have led to the position.
Poll = Callable[[Position, int], list[float]]

RANDOM_SLIP = 0.05  # The chance of any move that does not lose at once.
NEAR_SLIP = 0.02  # The chance of a second-best move.
SEARCHERS = 0.3  # What a point against the polled search is worth, beside one against slips.
NEAR_EQUAL = 0.01  # Moves this close in value are played in turn, so that no line is certain.
# About how much a slip costs its maker on average. It values what has not been looked at yet.
_GAIN_A_MOVE = 0.4 * (RANDOM_SLIP + NEAR_SLIP)
_CURIOSITY = 0.02  # The exploration bonus, for each empty cell.
_FIRST_POLL = 16  # A position is polled after this many visits, and again at each doubling.


@dataclass(slots=True, eq=False)
class Node:
    position: Position
    ours: bool
    score: int  # Exact and for us, except that every win counts as 1.
    value: float
    settled: bool
    against_search: float
    visits: int = 0
    children: list[Node] = field(default_factory=list)
    chances: list[float] = field(default_factory=list)
    polls: list[list[float]] = field(default_factory=list)

    @property
    def merit(self) -> float:
        return self.value + SEARCHERS * self.against_search

    def polled_chances(self) -> list[float]:
        """The mean of the polls, which spans quick searches and long ones."""
        return [sum(chances) / len(chances) for chances in zip(*self.polls, strict=True)]


def _estimate(position: Position, ours: bool, score: int) -> float:
    if score > 0:
        return 1.0
    if score == 0:
        replies = (position.board.cells - position.stones) // 2
    else:
        replies = moves_to_win(position, score if ours else -score) - 1
    slip = 1 - (1 - _GAIN_A_MOVE) ** replies
    return slip if score < 0 else 0.5 + slip / 4


def _reply_chances(scores: list[int]) -> list[float]:
    """How likely each reply is, given the score that it leaves us."""
    best = min(scores)
    second = min((score for score in scores if score > best), default=best)
    return [
        RANDOM_SLIP / len(scores)
        + (score == second) * NEAR_SLIP / scores.count(second)
        + (score == best) * (1 - RANDOM_SLIP - NEAR_SLIP) / scores.count(best)
        for score in scores
    ]


class TrapPlanner:
    """The tree of one game. `scorer` may raise to stop a step; nothing is lost by that."""

    def __init__(self, scorer: Scorer, poll: Poll | None = None) -> None:
        self._scorer, self._poll = scorer, poll
        self._nodes: dict[int, Node] = {}

    def node(self, position: Position, score: int, *, ours: bool = True) -> Node:
        key = position.folded_key()
        if key not in self._nodes:
            settled = score > 0 or position.is_over() or bool(position.winning_moves())
            value, unaided = _estimate(position, ours, score), (outcome_of(score) + 1) / 2
            self._nodes[key] = Node(position, ours, score, value, settled, unaided)
        return self._nodes[key]

    def grow(self, root: Node, expansions: int = 1) -> None:
        """Walk down the most useful line, and expand up to `expansions` nodes at its end."""
        path = [root]
        try:
            while expansions and not path[-1].settled:
                node = path[-1]
                if not node.children:
                    self._expand(node)
                    expansions -= 1
                if self._poll and not node.ours and node.visits >= _FIRST_POLL << len(node.polls):
                    poll = self._poll(node.position, node.visits)
                    node.polls.append([poll[move] for move in node.position.candidate_moves()])
                unsettled = [child for child in node.children if not child.settled]
                if not unsettled:
                    break
                path.append(self._most_useful(node, unsettled))
        finally:
            for node in reversed(path):
                _update(node)

    def best_moves(self, position: Position, root: Node) -> list[int]:
        """The near-equal best moves of an expanded node, in the orientation of `position`."""
        keys = {child.position.folded_key() for child in _favourites(root)}
        return [move for move in position.legal_moves() if position.play(move).folded_key() in keys]

    def likely_lines(self, root: Node, least_visits: int) -> Iterator[Node]:
        """Our well-explored positions that can come up when we follow `best_moves` from `root`."""
        stack, seen = [root], set[Node]()
        while stack:
            node = stack.pop()
            if node not in seen and node.children and node.visits >= least_visits:
                seen.add(node)
                stack += _favourites(node) if node.ours else node.children
                if node.ours:
                    yield node

    def _expand(self, node: Node) -> None:
        after = [node.position.play(move) for move in node.position.candidate_moves()]
        if node.ours:
            scores = self._scorer(after, -node.score, 1 - node.score)
            best = [p for p, score in zip(after, scores, strict=True) if score == -node.score]
            node.children = list(dict.fromkeys(self.node(p, node.score, ours=False) for p in best))
        else:
            scores = self._scorer(after, node.score, 1)
            node.chances = _reply_chances(scores)
            node.children = [self.node(*pair) for pair in zip(after, scores, strict=True)]

    @staticmethod
    def _most_useful(node: Node, unsettled: list[Node]) -> Node:
        if node.ours:
            # A value rises as its line is studied, so the bonus must grow, or the first line wins.
            empty = node.position.board.cells - node.position.stones
            bonus = _CURIOSITY * empty * math.sqrt(node.visits)
            return max(unsettled, key=lambda child: child.merit + bonus / (1 + child.visits))
        chance = dict(zip(node.children, node.chances, strict=True))
        for child, polled in zip(node.children, node.polled_chances(), strict=False):
            chance[child] += SEARCHERS * polled
        return max(unsettled, key=lambda child: chance[child] / (1 + child.visits))


def _favourites(node: Node) -> list[Node]:
    best = max(child.merit for child in node.children)
    return [child for child in node.children if child.merit >= best - NEAR_EQUAL]


def _update(node: Node) -> None:
    if not node.children:
        return
    node.visits += 1
    node.settled = all(child.settled for child in node.children)
    if node.ours:
        best = max(node.children, key=lambda child: child.merit)
        node.value, node.against_search = best.value, best.against_search
        return
    slips = zip(node.chances, node.children, strict=True)
    node.value = sum(chance * child.value for chance, child in slips)
    if node.polls:
        polled = zip(node.polled_chances(), node.children, strict=True)
        node.against_search = sum(chance * child.against_search for chance, child in polled)

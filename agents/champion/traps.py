"""When the game is drawn or lost: find the line on which fallible opponents err most often.

A node's value is the score (1, 1/2 or 0) to expect against each type of opponent. Each move that
the opponent makes is evidence of its type, so a node also has a belief: how likely each type is to
be the one that got here. We choose among all the moves that keep the outcome, by belief times
value. In a lost position that is every move, however soon it loses against perfect play.

The tree grows best-first, so it can be stopped at any time. Its effort is counted as work, of
which a unit takes about a millisecond: a limit on that always gives the same tree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from connectx.agents.champion.readings import Reader, Reading
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position

# Grading is free with fewer stones than the first; the others are counts of empty cells.
_IN_BOOK, _DEAREST, _CHEAP = 7, 34, 26
# The work that each look after the first takes. It is due once the work below a position, times
# the chance of an error in it, is the second number: what seems a trap is soon tested.
_CLOSER_LOOKS = ((3, 0.15), (18, 1.5))


@dataclass(slots=True, eq=False)
class Node:
    position: Position
    ours: bool
    grade: int  # For the opponent.
    reading: Reading
    values: Array  # [move, type]
    value: Array
    spent: list[float]  # The work below each move; infinite once there is no more to do.
    children: dict[int, Node] = field(default_factory=dict)  # By the index of the move.
    chances: Array | None = None  # [type, move], where the opponent is to move.
    look: int = 0
    work: float = 0.0

    @property
    def is_settled(self) -> bool:
        return min(self.spent) == math.inf


def _work_to_grade(position: Position) -> float:
    """For the replies to a move in `position`. It falls to about a third with every two stones."""
    empty = min(position.board.cells - position.stones - 1, _DEAREST)
    return 1.0 + (2 ** ((empty - _CHEAP) / 1.35) if position.stones >= _IN_BOOK else 0)


class TrapPlanner:
    """One tree. Its reader may raise to stop it; nothing is lost by that.

    A value rises as its line is studied, so one with less work gets a bonus, by `curiosity`.
    """

    def __init__(self, reader: Reader, curiosity: float = 0.35) -> None:
        self._reader, self._population, self._curiosity = reader, reader.population, curiosity
        self._nodes: dict[int, Node] = {}

    def node(self, position: Position, grade: int, *, ours: bool = True) -> Node | None:
        """None if the game is over. The node's position may be the mirror image."""
        key = position.folded_key()
        if key not in self._nodes:
            position = position if position.key() == key else position.mirrored()
            reading = self._reader.ours(position, grade) if ours else self._reader.theirs(position)
            if reading is None:
                return None
            spent = [math.inf if grade < 0 else 0.0 for grade in reading.grades]
            guesses = reading.guesses
            node = self._nodes[key] = Node(
                position, ours, grade, reading, guesses.copy(), guesses[0], spent
            )
            if reading.chances is not None:
                node.chances = self._population.by_type(reading.chances, position.stones)
        return self._nodes[key]

    def grow(self, node: Node, belief: Array, work: float) -> float:
        """Spend about `work` below `node`, or less if that settles it. Returns what was spent."""
        belief, before = self._population.narrowed(belief, node.position.stones), node.work
        try:
            while node.work - before < work and not node.is_settled:
                # Large subtrees take their work in lumps, which saves walking down to them.
                index, after = self._our_line(node, belief) if node.ours else _reply(node, belief)
                lump = min(work - (node.work - before), 1 + node.spent[index] / 6)
                self._follow(node, index, after, lump)
                self._look_closer(node, belief)
        finally:
            _update(node, belief)
        return node.work - before

    def _follow(self, node: Node, index: int, belief: Array, work: float) -> None:
        position, child = node.position, node.children.get(index)
        if child is not None:
            work = self.grow(child, belief, work)
        else:
            grade, after = node.reading.grades[index], position.play(node.reading.moves[index])
            child = self.node(after, grade, ours=not node.ours)
            if child is None:
                node.values[index], node.spent[index] = 0.5 * (grade == 0), math.inf
                return
            node.children[index] = child
            work = _work_to_grade(position) if node.ours or grade == 0 else 0.3
            belief = self._population.narrowed(belief, after.stones)
            work += self._look_closer(child, belief)
            _update(child, belief)
        node.work += work
        node.values[index] = self._population.widened(child.value, position.stones)
        node.spent[index] = math.inf if child.is_settled else node.spent[index] + work

    def _look_closer(self, node: Node, belief: Array) -> float:
        if node.chances is None or node.look == len(_CLOSER_LOOKS):
            return 0.0
        (work, due), grades = _CLOSER_LOOKS[node.look], node.reading.grades
        least = min(max(grades), 1)
        # The slipper comes last, and no look says more about it.
        risk = belief[:-1] @ node.chances[:-1] @ [grade < least for grade in grades]
        if (node.work + 1) * risk < due:
            return 0.0
        node.look, node.work = node.look + 1, node.work + work
        chances = self._reader.closer(node.position, tuple(grades), node.look)
        node.chances = self._population.by_type(chances, node.position.stones)
        return work

    def _our_line(self, node: Node, belief: Array) -> tuple[int, Array]:
        merits, start = (node.values @ belief).tolist(), 3 * _work_to_grade(node.position)
        best, floor = max(merits), 0.5 * (node.grade == 0)
        bonus = self._curiosity * max((best - floor) * (1 - best) / (1 - floor), 1e-4)
        needs = [m - bonus * math.log(start + s) for m, s in zip(merits, node.spent, strict=True)]
        return needs.index(max(needs)), belief


def _reply(node: Node, belief: Array) -> tuple[int, Array]:
    """Each reply gets work by its chance, and by how much is left to gain after it."""
    assert node.chances is not None
    reaching = node.chances.T * belief
    gains = (reaching * (1.02 - node.values)).sum(axis=1).tolist()
    needs = [(gain + 1e-12) / (1 + spent) for gain, spent in zip(gains, node.spent, strict=True)]
    index = needs.index(max(needs))
    return index, reaching[index] / reaching[index].sum()


def _update(node: Node, belief: Array) -> None:
    if node.chances is None:
        node.value = node.values[best_index(node, belief)].copy()
    else:
        node.value = (node.chances.T * node.values).sum(axis=0)


def best_index(node: Node, belief: Array) -> int:
    return int((node.values @ belief).argmax())


def moves_in(node: Node, position: Position, indices: Iterable[int]) -> list[int]:
    """The node's moves as they are in `position`: its own, its mirror image, or both."""
    moves, last = [node.reading.moves[index] for index in indices], position.board.columns - 1
    mirrored = [last - move for move in moves] if position.mirrored() == node.position else []
    return sorted({*moves, *mirrored}) if position == node.position else mirrored

"""Where the book plays either of two moves, so that no recorded game can be replayed against it.

Each fork doubles the lines, and costs half of what the second move is worse by. They are put where
that sum is least, over all the ways that the opponent can keep its win.
"""

from __future__ import annotations

from itertools import combinations

from connectx.agents.champion.opponents import LONGEST_OPENING, shipped_population
from connectx.agents.champion.traps import Node
from connectx.agents.players.model import Array

FORKS = 4  # By the end of the longest opening. Thirty games then take about 14 of the 16 lines.
# What a fork is taken to cost where there is no tree yet, and one that is never made.
_USUAL_COST, _MISSED_COST = 0.04, 1.0
_CANDIDATES = 3


def forks_made(node: Node, indices: tuple[int, ...]) -> int:
    """A move off the middle of a symmetric position is a fork too, with its mirror image."""
    position, moves = node.position, [node.reading.moves[index] for index in indices]
    if position == position.mirrored():
        moves += [position.board.columns - 1 - move for move in moves]
    return len(set(moves)).bit_length() - 1


class Forker:
    def __init__(self) -> None:
        self._costs: dict[tuple[Node, int], float] = {}

    def best(self, node: Node, belief: Array, owed: int) -> tuple[float, tuple[int, ...]]:
        """(what the `owed` forks cost from here on, the indices of the moves to play here)"""
        merits = node.values @ belief
        ranked = (-merits).argsort(kind="stable")[:_CANDIDATES].tolist()
        options: list[tuple[int, ...]] = [(index,) for index in ranked]

        def cost(indices: tuple[int, ...]) -> float:
            left = owed - forks_made(node, indices)
            costs = (merits.max() - merits[i] + self._after(node, i, belief, left) for i in indices)
            return float(sum(costs)) / len(indices)

        return min((cost(option), option) for option in [*options, *combinations(ranked, 2)])

    def _after(self, node: Node, index: int, belief: Array, owed: int) -> float:
        if owed <= 0 or node.reading.grades[index] <= 0:
            return 0.0
        child, turns = node.children.get(index), (LONGEST_OPENING - 1 - node.position.stones) // 2
        turns += not node.ours and node.position.stones < LONGEST_OPENING
        if child is None or turns <= 0:
            return _USUAL_COST * min(owed, turns) + _MISSED_COST * max(owed - turns, 0)
        if (child, owed) not in self._costs:
            self._costs[child, owed] = self._cost(child, belief, owed)
        return self._costs[child, owed]

    def _cost(self, node: Node, belief: Array, owed: int) -> float:
        belief = shipped_population().narrowed(belief, node.position.stones)
        if node.chances is None:
            return self.best(node, belief, owed)[0]
        return sum(
            float(reach.sum()) * self._after(node, index, reach / reach.sum(), owed)
            for index, reach in enumerate(node.chances.T * belief)
        )

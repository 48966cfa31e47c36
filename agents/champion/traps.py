"""When the game is drawn or lost: find the line on which fallible opponents err most often.

A position's value is the score (1, 1/2 or 0) to expect against each type of opponent. Each move
that the opponent makes is evidence of its type, so a position also has a belief: how likely each
type is to be the one that got here. We choose among all the moves that keep the outcome, by belief
times value. In a lost position that is every move, however soon it loses against perfect play.

Good traps are rare, so the search is broad. A sweep goes down one count of stones at a time, and
gives each position a weight: the chance of the opponent's moves on the way, less for each move of
ours that falls short of the best. It reads each new position that is worth its cost at that
weight, and then backs the values up. Each sweep asks less of a position than the one before.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from connectx.agents.champion.fronts import Front
from connectx.agents.champion.layers import CLOSED, UNREAD, Layer
from connectx.agents.champion.opponents import Population
from connectx.agents.champion.readings import NO_MOVE, OUR_TURN
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

# The arguments of `Reader.read`, and its answers. Fewer may come than were asked for.
Question = tuple[Position, tuple[int, ...]]
Ask = Callable[[list[Question]], list[Array]]

# Work is counted in about milliseconds: for one of our positions, and each look after the first.
_WORK_OF_OURS, CLOSER_LOOKS = 0.3, (3.0, 22.0)
# Grading is free with fewer stones than the first; the others are counts of empty cells.
_IN_BOOK, _DEAREST, _CHEAP = 8, 34, 26
# A new position is worth its weight times a power of its hope, and costs a power of its work: what
# lies below it shares the cost.
_HOPE_POWER, _WORK_POWER = 1.5, 0.7
# Each closer look is worth this times the chance of an error: the later it is, the less it changes.
_WORTHS_OF_LOOKS = (1.2, 0.7, 0.45, 0.45)


def _work_to_grade(stones: int, cells: int) -> float:
    """It falls to about a third with every two stones."""
    empty = min(cells - stones, _DEAREST)
    return 0.7 + (2 ** ((empty - _CHEAP) / 1.35) if stones >= _IN_BOOK else 0)


def _folded(position: Position) -> Position:
    return position if position.key() == position.folded_key() else position.mirrored()


def moves_in(position: Position, moves: list[int]) -> list[int]:
    """The planner's `moves` as they are in `position`: its own, their mirror images, or both."""
    mirrored = [position.board.columns - 1 - move for move in moves]
    if position == position.mirrored():
        return sorted({*moves, *mirrored})
    return moves if position == _folded(position) else mirrored


class TrapPlanner:
    """For one side of one game. Each line gets `forks`, and `looks` has each closer look's work."""

    def __init__(
        self,
        population: Population,
        ask: Ask,
        forks: int = 0,
        looks: Sequence[float] = CLOSER_LOOKS,
    ) -> None:
        self._population, self._ask, self._forks, self._looks = population, ask, forks, looks
        self._layers: dict[tuple[int, bool], Layer] = {}
        self.work = 0.0

    def start(self, position: Position, grade: int, belief: Array, *, ours: bool) -> Front | None:
        """`grade` is for the opponent. None if there was no time to read the position."""
        layer = self._layer(position.board, position.stones, ours)
        beliefs = np.bincount(layer.types.of_all, belief)[None].astype(np.float32)
        rows = self._rows_of(layer, [_folded(position)], [grade], beliefs)
        weights = np.eye(layer.forks + 1, dtype=np.float32)[-1:]
        return Front(layer, rows, weights, beliefs) if rows[0] >= 0 else None

    def sweep(self, front: Front, least: float, decided: int = 0) -> None:
        """Read all that is worth `least` times its cost. Up to `decided` stones, play our best."""
        fronts = []
        while len(front.rows):
            fronts.append(front)
            if not front.layer.ours:
                self._look_closer(front, least)
            weights = front.passed_on(is_decided=front.layer.stones < decided)
            self._read_children(front, weights.max(axis=2), least)
            front = front.advanced(self._below(front.layer), weights, least)
        for front in reversed(fronts):
            front.back_up(self._below(front.layer))

    def best_lines(self, front: Front, least: float) -> Iterator[tuple[Front, Array]]:
        """Each front along our best moves, with its weights: [position, move]."""
        while len(front.rows):
            weights = front.passed_on(is_decided=True)
            yield front, weights.max(axis=2)
            front = front.advanced(self._below(front.layer), weights, least)

    def _layer(self, board: Board, stones: int, ours: bool) -> Layer:
        if (stones, ours) not in self._layers:
            self._layers[stones, ours] = Layer(self._population, board, stones, ours, self._forks)
        return self._layers[stones, ours]

    def _below(self, layer: Layer) -> Layer:
        return self._layer(layer.board, layer.stones + 1, not layer.ours)

    def _rows_of(
        self, layer: Layer, positions: list[Position], grades: list[int], beliefs: Array
    ) -> Array:
        """Read those that are new. A game that is over is CLOSED."""
        unknown = {p: n for n, p in enumerate(positions) if p.key() not in layer.rows}
        over = {position for position in unknown if not position.safe_moves()}
        new = [n for position, n in unknown.items() if position not in over]
        readings = self._ask(
            [(positions[n], (OUR_TURN, grades[n]) if layer.ours else (0,)) for n in new]
        )
        if new := new[: len(readings)]:
            rows = layer.add([positions[n] for n in new], np.array(readings), beliefs[new])
            is_graded = np.equal(grades, 0)[new] | (not layer.ours)
            to_grade = _work_to_grade(layer.stones, layer.board.cells)
            self._charge(layer, rows, np.where(is_graded, to_grade, _WORK_OF_OURS))
            Front(layer, rows, np.empty(0), beliefs[new]).back_up(self._below(layer))
        found = [CLOSED if p in over else layer.rows.get(p.key(), UNREAD) for p in positions]
        return np.array(found)

    def _read_children(self, front: Front, weights: Array, least: float) -> None:
        layer = front.layer
        cost = _work_to_grade(layer.turn, layer.board.cells) ** _WORK_POWER
        worths = weights * front.of("hopes") ** _HOPE_POWER
        at, moves = np.nonzero((front.of("children") == UNREAD) & (worths >= least * cost))
        if not len(at):
            return
        rows, nodes = front.rows[at], layer.nodes
        pairs = zip(rows.tolist(), moves.tolist(), strict=True)
        positions = [_folded(layer.positions[row].play(move)) for row, move in pairs]
        grades, beliefs = nodes["grades"][rows, moves], front.beliefs_after(at, moves)
        children = self._rows_of(self._below(layer), positions, grades.tolist(), beliefs)
        nodes["children"][rows, moves], ends = children, children == CLOSED
        nodes["values"][rows[ends], moves[ends]] = 0.5 * (grades[ends, None] == 0)

    def _look_closer(self, front: Front, least: float) -> None:
        """What seems a trap is soon tested. No look says more of an opening, or the slipper."""
        layer, grades = front.layer, front.of("grades")
        is_wrong = grades < np.minimum(grades.max(axis=1, keepdims=True), 1)
        searching = front.beliefs * (layer.types.players < self._population.slipper)
        for look, work in enumerate(self._looks, 1):
            risks = (front.chances(searching) * is_wrong).sum(axis=1)
            worths = _WORTHS_OF_LOOKS[look - 1] * front.weights.max(axis=1) * risks
            due = np.flatnonzero((front.of("look") == look - 1) & (worths > least * work))
            pairs = zip(front.rows[due], grades[due], strict=True)
            readings = self._ask(
                [(layer.positions[row], (look, *g[g != NO_MOVE].tolist())) for row, g in pairs]
            )
            if len(rows := front.rows[due[: len(readings)]]):
                layer.set_chances(rows, np.array(readings))
                layer.nodes["look"][rows] = look
                self._charge(layer, rows, np.full(len(rows), work))

    def _charge(self, layer: Layer, rows: Array, work: Array) -> None:
        layer.nodes["own_work"][rows] += work
        self.work += float(work.sum())

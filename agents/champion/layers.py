"""What the trap planner keeps of all its positions with one count of stones."""

from __future__ import annotations

import numpy as np

from connectx.agents.champion.forks import unstudied_debts
from connectx.agents.champion.opponents import LONGEST_OPENING, Population
from connectx.agents.champion.readings import CHANCES, GRADE, MEAN, NO_MOVE, VALUE
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position

UNREAD, CLOSED = -1, -2  # In place of a child's row.
# Study finds rare traps for an engine, but adds little to what a slipper gives away in any line.
_SLIPPERS_HOPE = 0.2


class Layer:
    """`nodes` has a record for each position, in the orientation that has the folded key."""

    def __init__(
        self, population: Population, board: Board, stones: int, ours: bool, forks: int
    ) -> None:
        self.stones, self.ours, self._population, self.board = stones, ours, population, board
        self.turn = stones + 2 - ours  # The opponent's next, once a move is made here.
        self.types, after = population.types_at(stones + ours), population.types_at(self.turn)
        # What each type has become by then, as a matrix: an opening may have ended.
        self.becomes = np.zeros((len(self.types.kinds), len(after.kinds)), np.float32)
        self.becomes[self.types.of_all, after.of_all] = 1
        self.forks = forks = forks * (stones < LONGEST_OPENING)
        self.positions: list[Position] = []
        self.rows: dict[int, int] = {}
        moves, players = board.columns, 0 if ours else population.player_count
        fields = [
            ("values", np.float32, (moves, len(after.kinds))),  # Our score after each move.
            ("value", np.float32, (len(self.types.kinds),)),
            ("chances", np.float32, (moves, players)),
            ("hopes", np.float32, (moves,)),  # How much study may add to a move's value.
            ("debts", np.float32, (moves, forks + 1)),  # See `forks`.
            ("debt", np.float32, (forks + 1,)),
            ("own_work", np.float32, ()),
            ("work", np.float32, ()),  # With that of the positions below.
            ("children", np.int32, (moves,)),
            ("grades", np.int8, (moves,)),
            ("look", np.int8, ()),
            ("symmetric", bool, ()),
        ]
        self.nodes = np.zeros(16, np.dtype(fields, align=True))

    def add(self, positions: list[Position], readings: Array, beliefs: Array) -> Array:
        """Returns their rows."""
        rows = np.arange(len(positions)) + len(self.positions)
        self.rows.update(zip(map(Position.key, positions), rows.tolist(), strict=True))
        self.positions += positions
        if len(self.positions) > len(self.nodes):
            spare = np.zeros(len(positions) + len(self.nodes) // 2, self.nodes.dtype)
            self.nodes = np.concatenate([self.nodes, spare])
        nodes, grades = self.nodes[rows[0] : rows[-1] + 1], readings[..., GRADE].astype(np.int8)
        nodes["grades"], nodes["children"] = grades, np.where(grades < 0, CLOSED, UNREAD)
        nodes["values"] = guesses = self._guesses(readings, grades)
        slips = self._population.types_at(self.turn).kinds == self._population.slipper
        hoped = beliefs @ self.becomes * np.where(slips, _SLIPPERS_HOPE, 1)
        gains = guesses - 0.5 * (grades == 0)[..., None]
        nodes["hopes"] = np.einsum("nmt,nt->nm", gains, hoped).clip(0) * (grades >= 0)
        debts = unstudied_debts(self.stones + 1 + self.ours, self.forks)
        nodes["debts"] = (grades > 0)[..., None] * debts
        if self.ours and self.forks:
            nodes["symmetric"] = [position == position.mirrored() for position in positions]
        if not self.ours:
            self.set_chances(rows, readings)
        return rows

    def set_chances(self, rows: Array, readings: Array) -> None:
        chances = readings[..., CHANCES:]
        self.nodes["chances"][rows] = chances / chances.sum(axis=1, keepdims=True)

    def _guesses(self, readings: Array, grades: Array) -> Array:
        """Some errors give only a draw, and in a drawn game only some give a win."""
        prospects = readings[..., VALUE], readings[..., MEAN], np.maximum(grades, 0)
        errs = -np.expm1(-self._population.errors_to_come(*prospects, self.turn, self.board))
        graded = grades[..., None]
        return np.select([graded > 0, graded == 0], [0.8 * errs, 0.5 + errs / 2], graded != NO_MOVE)

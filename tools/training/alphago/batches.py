"""Many positions at once, as numpy arrays: their rules, and their inputs to the networks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from connectx.agents.alphago.network import OUTPUTS, PLANES, feed_position
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.layout import BITS
from connectx.agents.kernels.primitives import Bits, Floats, Ints, buffer_of, lowest_index, zeros
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board


@kernel
def _mark(weights: Floats, rows: int, out: Floats, plane: int, cells: Bits) -> None:
    """Stands in for `network.feed`, so that training sees the very inputs that play does."""
    while cells != 0:
        out[rows + plane * BITS + lowest_index(cells)] = 1.0
        cells &= cells - 1


@routine
def _mark_all(out: Floats, movers: Ints, occupied: Ints, count: int) -> None:
    for index in range(count):
        feed_position(out, index * PLANES * BITS, out, movers[index], occupied[index])


@dataclass(frozen=True)
class Batch:
    board: Board
    mover: Array
    occupied: Array

    def __len__(self) -> int:
        return len(self.mover)

    def __getitem__(self, chosen: Array) -> Batch:
        return Batch(self.board, self.mover[chosen], self.occupied[chosen])

    @staticmethod
    def joined(batches: list[Batch]) -> Batch:
        movers, occupied = [b.mover for b in batches], [b.occupied for b in batches]
        return Batch(batches[0].board, np.concatenate(movers), np.concatenate(occupied))

    def mirrored(self) -> Batch:
        return Batch(self.board, self.board.mirror(self.mover), self.board.mirror(self.occupied))

    def folded_keys(self) -> Array:
        keys = self.mover + self.occupied
        return np.asarray(np.minimum(keys, self.board.mirror(keys)))

    def landings(self) -> Array:
        """[position, column]"""
        columns = range(self.board.columns)
        return np.stack([self.board.landing(self.occupied, column) for column in columns], axis=1)

    def legal(self) -> Array:
        """[position, output]"""
        return np.pad(self.landings() != 0, ((0, 0), (0, OUTPUTS - self.board.columns)))

    def play(self, moves: Array) -> Batch:
        landing = self.landings()[np.arange(len(self)), moves]
        return Batch(self.board, self.mover ^ self.occupied, self.occupied | landing)

    def lost(self) -> Array:
        return np.asarray(self.board.lines(self.mover ^ self.occupied) != 0)

    def over(self) -> Array:
        return np.asarray(self.lost() | (self.occupied == self.board.full))

    def inputs(self) -> Array:
        width = PLANES * self.board.bits
        out = zeros(len(self) * width, np.float32)
        mark_all = accelerate(_mark_all, self.board, feed=_mark).wait().run
        mark_all(out, buffer_of(self.mover), buffer_of(self.occupied), len(self))
        return np.asarray(out).reshape(len(self), width)

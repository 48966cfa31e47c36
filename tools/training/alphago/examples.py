"""What the network learns from: positions, each with a target for the policy and for values."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from connectx.agents.kernels.bitboard_buffers import WORD
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.tools.training.alphago.label_games import NO_MOVE

_PARTS = ("positions", "policy", "values")


def words_of(board: Board) -> int:
    return -(-board.bits // WORD)


def packed(board: Board, positions: Iterable[Position]) -> Array:
    """[position, word, (mover, occupied)], as `kernels.bitboard_buffers` reads them."""
    shifts, mask = range(0, board.bits, WORD), (1 << WORD) - 1
    words = [[(p.mover >> at & mask, p.occupied >> at & mask) for at in shifts] for p in positions]
    return np.array(words, np.int64).reshape(-1, len(shifts), 2)


def _hashes(positions: Array) -> Array:
    words = positions.reshape(len(positions), 2 * positions.shape[1])
    factors = np.random.default_rng(0).integers(2**62, size=words.shape[1]) | 1
    mixed = words * factors  # numpy's products wrap.
    return np.asarray((mixed ^ mixed >> 29).sum(axis=1))


@dataclass(frozen=True)
class Examples:
    positions: Array
    policy: Array  # [position, column]: how much each move is wanted. All zeros teach nothing.
    values: Array  # [position, column]: each move's value for its player; NaN where not known.

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, chosen: Array | slice) -> Examples:
        return Examples(self.positions[chosen], self.policy[chosen], self.values[chosen])

    @staticmethod
    def joined(many: Sequence[Examples]) -> Examples:
        return Examples(*(np.concatenate([getattr(e, part) for e in many]) for part in _PARTS))

    def arrays(self, name: str) -> dict[str, Array]:
        return {f"{name}_{part}": getattr(self, part) for part in _PARTS}

    @staticmethod
    def from_arrays(arrays: dict[str, Array], name: str) -> Examples:
        return Examples(*(arrays[f"{name}_{part}"] for part in _PARTS))

    @staticmethod
    def of_moves(
        board: Board, positions: Array, moves: Array, weights: Array, results: Array
    ) -> Examples:
        """One move a position, wanted by its weight, and worth its result."""
        played = np.arange(board.columns) == np.reshape(moves, (-1, 1))
        policy = played * np.reshape(weights, (-1, 1))
        values = np.where(played, np.reshape(results, (-1, 1)), np.nan)
        return Examples(positions, policy.astype(np.float16), values.astype(np.float16))

    @staticmethod
    def of_labels(board: Board, rows: Array) -> Examples:
        """From the solver's rows. Where every move has the same outcome, only values are taught."""
        keys = rows[:, 0] + rows[:, 1]
        rows = rows[np.unique(np.minimum(keys, board.mirror(keys)), return_index=True)[1]]
        outcomes = rows[:, 2:].astype(np.int8)
        good, legal = outcomes == outcomes.max(axis=1, keepdims=True), outcomes != NO_MOVE
        good &= (good != legal).any(axis=1, keepdims=True)
        policy = good / np.maximum(good.sum(axis=1, keepdims=True), 1)
        words = [rows[:, :2] >> at & (1 << WORD) - 1 for at in range(0, board.bits, WORD)]
        values = np.where(legal, outcomes, np.nan).astype(np.float16)
        return Examples(np.stack(words, axis=1), policy.astype(np.float16), values)

    def stones(self) -> Array:
        return np.asarray(np.bitwise_count(self.positions[:, :, 1]).sum(axis=1))

    def split(self) -> tuple[Examples, Examples]:
        """Most to learn from, and a fixed few to measure on."""
        held_out = _hashes(self.positions) % 1009 % 50 == 0
        return self[~held_out], self[held_out]

    def without(self, board: Board, tests: Sequence[Position]) -> Examples:
        """Less these positions and their mirror images, and the values of moves that reach them."""
        both, own = [*tests, *(p.mirrored() for p in tests)], _hashes(self.positions)
        values = self.values.copy()
        for column in range(board.columns):
            parents = [parent for p in both if (parent := _before(p, column))]
            values[np.isin(own, _hashes(packed(board, parents))), column] = np.nan
        kept = ~np.isin(own, _hashes(packed(board, both)))
        return Examples(self.positions, self.policy, values)[kept]


def _before(position: Position, column: int) -> Position | None:
    """The position from which a move in `column` led here, if one can have."""
    board = position.board
    stones = position.occupied & board.first_column << column * board.stride
    top = 1 << stones.bit_length() >> 1 & position.opponent
    return Position(board, position.opponent ^ top, position.occupied ^ top) if top else None

"""Hold the examples that the network learns from: positions, with policy and value targets.

Every stage of training makes `Examples`, and `networks.train_epoch` learns from them. They are
plain arrays, so that millions fit in memory and a checkpoint can hold them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from connectx.agents.kernels.bitboard_buffers import WORD
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.tools.positions.label_games import NO_MOVE

_FIELDS = ("positions", "policy", "values")
_WORD_MASK = (1 << WORD) - 1
_HASH_PRIME = 1009
_HELD_OUT_ONE_IN = 50


@dataclass(frozen=True)
class Examples:
    """A set of training examples has one row in each array for each position.

    Attributes:
        positions: The bitboards, as `packed` returns them.
        policy: [position, column], the weight of each move in the policy's loss. A positive
            weight makes the move likelier, a negative one less likely, and zeros teach nothing.
        values: [position, column], each move's value for the mover; NaN where it is not known.
    """

    positions: Array
    policy: Array
    values: Array

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, chosen: Array | slice) -> Examples:
        return Examples(self.positions[chosen], self.policy[chosen], self.values[chosen])

    @staticmethod
    def joined(parts: Sequence[Examples]) -> Examples:
        """Return all the examples of `parts` as one set."""
        return Examples(
            positions=np.concatenate([part.positions for part in parts]),
            policy=np.concatenate([part.policy for part in parts]),
            values=np.concatenate([part.values for part in parts]),
        )

    def arrays(self, prefix: str) -> dict[str, Array]:
        """Return the arrays for saving, under names that start with `prefix`."""
        return {f"{prefix}_{field}": getattr(self, field) for field in _FIELDS}

    @staticmethod
    def from_arrays(arrays: dict[str, Array], prefix: str) -> Examples:
        """Return the examples that `arrays(prefix)` saved."""
        return Examples(*(arrays[f"{prefix}_{field}"] for field in _FIELDS))

    @staticmethod
    def of_moves(
        board: Board, positions: Array, moves: Array, weights: Array, results: Array
    ) -> Examples:
        """Return examples of one move a position, with its policy weight and its value."""
        is_played = np.arange(board.columns) == np.reshape(moves, (-1, 1))
        one_hot = is_played.astype(np.int8)
        policy = one_hot * np.reshape(weights, (-1, 1))
        values = np.where(is_played, np.reshape(results, (-1, 1)), np.nan)
        return Examples(positions, policy.astype(np.float16), values.astype(np.float16))

    @staticmethod
    def of_labels(board: Board, rows: Array) -> Examples:
        """Return examples from the solver's rows of (mover, occupied, each column's outcome).

        The policy target is shared equally among the good moves. Where all moves are equally
        good, only values are taught. Of a position and its mirror image, only one is kept.
        """
        keys = rows[:, 0] + rows[:, 1]
        _, unique = np.unique(np.minimum(keys, board.mirror(keys)), return_index=True)
        bitboards = rows[unique, :2]
        outcomes = rows[unique, 2:].astype(np.int8)

        is_legal = outcomes != NO_MOVE
        is_good = outcomes == outcomes.max(axis=1, keepdims=True)
        has_bad_move = (is_good != is_legal).any(axis=1, keepdims=True)
        is_target = is_good & has_bad_move
        policy = is_target / np.maximum(is_target.sum(axis=1, keepdims=True), 1)
        values = np.where(is_legal, outcomes, np.nan)
        words = [(bitboards >> shift) & _WORD_MASK for shift in range(0, board.bits, WORD)]
        positions = np.stack(words, axis=1)
        return Examples(positions, policy.astype(np.float16), values.astype(np.float16))

    def stones(self) -> Array:
        """Return the number of stones in each position."""
        occupied = self.positions[:, :, 1]
        return np.asarray(np.bitwise_count(occupied).sum(axis=1))

    def split(self) -> tuple[Examples, Examples]:
        """Return a training set and a small held-out set. A position always goes to the same."""
        is_held_out = _hashes(self.positions) % _HASH_PRIME % _HELD_OUT_ONE_IN == 0
        return self[~is_held_out], self[is_held_out]

    def without(self, board: Board, tests: Sequence[Position]) -> Examples:
        """Return the examples with nothing left that gives away the test positions.

        Those positions and their mirror images are dropped, and so is the value of any move that
        leads to one of them.
        """
        excluded = [*tests, *(position.mirrored() for position in tests)]
        hashes = _hashes(self.positions)
        values = self.values.copy()
        for column in range(board.columns):
            undone = [_undo(position, column) for position in excluded]
            parents = [parent for parent in undone if parent is not None]
            is_parent = np.isin(hashes, _hashes(packed(board, parents)))
            values[is_parent, column] = np.nan
        is_excluded = np.isin(hashes, _hashes(packed(board, excluded)))
        return Examples(self.positions, self.policy, values)[~is_excluded]


def words_per_bitboard(board: Board) -> int:
    """Return how many integers of an array one bitboard takes."""
    return math.ceil(board.bits / WORD)


def packed(board: Board, positions: Iterable[Position]) -> Array:
    """Return an array [position, word, (mover, occupied)], as kernels read bitboards."""
    shifts = range(0, board.bits, WORD)
    words = [
        ((position.mover >> shift) & _WORD_MASK, (position.occupied >> shift) & _WORD_MASK)
        for position in positions
        for shift in shifts
    ]
    return np.array(words, np.int64).reshape(-1, len(shifts), 2)


def _hashes(positions: Array) -> Array:
    """Return a 64-bit hash of each packed position."""
    words = positions.reshape(len(positions), 2 * positions.shape[1])
    odd_factors = np.random.default_rng(0).integers(2**62, size=words.shape[1]) | 1
    mixed = words * odd_factors  # numpy's products wrap.
    return np.asarray((mixed ^ (mixed >> 29)).sum(axis=1))


def _undo(position: Position, column: int) -> Position | None:
    """Return the position before a move in `column`, or None if that cannot be the last move."""
    board = position.board
    column_stones = position.occupied & (board.first_column << (column * board.stride))
    top_stone = (1 << column_stones.bit_length()) >> 1
    if not top_stone & position.opponent:
        return None
    return Position(board, position.opponent ^ top_stone, position.occupied ^ top_stone)

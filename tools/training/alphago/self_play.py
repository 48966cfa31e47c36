"""Games between policy networks, all played side by side."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.tools.training.alphago.batches import Batch
from connectx.tools.training.alphago.networks import Network, outputs

# (ply, inputs) -> logits, [game, output]
Strategy = Callable[[int, Array], Array]


@dataclass(frozen=True)
class Plies:
    """One row for each move that was played."""

    positions: Batch
    moves: Array
    game: Array
    ply: Array
    result: Array  # For the side that moved.


def _play(board: Board, games: int, strategy: Strategy, random: np.random.Generator) -> Plies:
    batch = Batch(board, np.zeros(games, np.int64), np.zeros(games, np.int64))
    first_wins, going = np.zeros(games, np.float32), np.ones(games, bool)
    positions, rows = [], []
    for ply in range(board.cells):
        logits = strategy(ply, batch.inputs())
        noisy = np.where(batch.legal(), logits + random.gumbel(size=logits.shape), -np.inf)
        moves = noisy.argmax(axis=1)  # With Gumbel noise, this is a draw from the softmax.
        positions.append(batch[going])
        rows.append(np.stack([moves, np.arange(games), np.full(games, ply)])[:, going])
        batch = batch.play(moves)
        first_wins[going & batch.lost()] = (-1) ** ply
        going &= ~batch.over()
        if not going.any():
            break
    moves, game, plies = np.concatenate(rows, axis=1)
    result = (first_wins[game] * (1 - 2 * (plies % 2))).astype(np.float32)
    return Plies(Batch.joined(positions), moves, game, plies, result)


def against(
    board: Board, games: int, learner: Network, rival: Network, random: np.random.Generator
) -> tuple[Plies, Array]:
    """The learner starts the even-numbered games. Also returns which of the plies are its own."""
    seat = np.arange(games)[:, None] % 2

    def strategy(ply: int, inputs: Array) -> Array:
        own, other = np.asarray(outputs(learner, inputs)), np.asarray(outputs(rival, inputs))
        return np.where(seat == ply % 2, own, other)

    plies = _play(board, games, strategy, random)
    return plies, plies.game % 2 == plies.ply % 2


def one_position_each(
    board: Board, games: int, first: Network, second: Network, random: np.random.Generator
) -> tuple[Batch, Array]:
    """`first` plays up to a random ply, that move is random, and `second` finishes the game.

    Only the position after the random move is kept: those of one game are too alike to learn from.
    """
    switch = random.integers(board.cells, size=(games, 1))

    def strategy(ply: int, inputs: Array) -> Array:
        logits = np.where(ply < switch, outputs(first, inputs), outputs(second, inputs))
        return np.where(ply == switch, 0, logits)

    plies = _play(board, games, strategy, random)
    kept = plies.ply == switch[plies.game, 0] + 1
    return plies.positions[kept], plies.result[kept]

"""Learn the values of afterstates by Sarsa(λ), through self-play.

An afterstate u is the position just after a player's own move. Its value Q(u) is the sum of the
weights θ that its features φ(u) select (see `n_tuples`). After each move, for that player:

    e <- γλe + φ(u)
    θ <- θ + α(r + γQ(u') - Q(u))e

Here u' is the same player's next afterstate, r is the reward that came between the two, and Q is
0 past the end of the game. The eligibility trace e is not stored as a vector, since it is nearly
all zeros. The game's history lists the active weights of each afterstate instead, and the k-th
latest of a player's afterstates gets the share (γλ)^k.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.kernels.bitboard import (
    any_line_starts,
    in_column,
    playable,
    safe_cells,
    threats,
)
from connectx.agents.kernels.board_constants import FULL, NOTHING
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Int32s, Ints, popcount
from connectx.agents.kernels.rng import random_below, random_cell
from connectx.agents.sarsa.n_tuples import Features, greedy_column, value_after

_SMALLEST_TRACE = 0.02  # A fainter one is dropped.
_RESOLUTION = 1 << 20  # Of a random draw against epsilon.


class Learner(NamedTuple):
    """The settings and the buffers of learning.

    Attributes:
        state: The state of the random generator.
        history: As [ply, look-up]: the active weights of each afterstate of this game.
        epsilon: The chance of a random move.
        alpha: The learning rate of each weight.
        lam: λ, by which a trace fades.
        gamma: The discount.
        opening: A game starts after up to this many plies, from which nothing is learnt.
    """

    state: Ints
    history: Int32s
    epsilon: float
    alpha: float
    lam: float
    gamma: float
    opening: int


@routine
def update(features: Features, learner: Learner, ply: int, target: float) -> float:
    """Move Q of the afterstate at `ply` towards `target`, with its trace. Return the error."""
    count = features.lookups
    error = target
    for index in range(ply * count, (ply + 1) * count):
        error -= features.weights[learner.history[index]]
    trace = 1.0
    while ply >= 0 and trace > _SMALLEST_TRACE:
        for index in range(ply * count, (ply + 1) * count):
            features.weights[learner.history[index]] += learner.alpha * error * trace
        ply -= 2  # To the same player's afterstate before this one.
        trace = trace * learner.gamma * learner.lam
    return error


@kernel
def _random_opening(features: Features, learner: Learner) -> tuple[Bits, Bits]:
    """Return a position to start from. A third of its moves are greedy, and the rest only safe."""
    mover = NOTHING
    occupied = NOTHING
    for _ in range(random_below(learner.state, learner.opening + 1)):
        safe = safe_cells(occupied, threats(mover ^ occupied, occupied))
        wins = threats(mover, occupied) & playable(occupied)
        if popcount(safe) == 0 or wins != 0:
            break
        move = random_cell(learner.state, safe)
        if random_below(learner.state, 3) == 0:
            move = in_column(playable(occupied), greedy_column(features, mover, occupied))
        if (occupied | move) == FULL:
            break
        mover ^= occupied
        occupied |= move
    return mover, occupied


@kernel
def play_and_learn(features: Features, learner: Learner) -> float:
    """Play one ε-greedy game against itself. Return the mean squared error of its updates."""
    mover, occupied = _random_opening(features, learner)
    ply = 0
    squared_errors = 0.0
    while True:
        move = in_column(playable(occupied), greedy_column(features, mover, occupied))
        # The first move is always random, so that bad moves get their values too.
        if ply == 0 or random_below(learner.state, _RESOLUTION) < learner.epsilon * _RESOLUTION:
            move = random_cell(learner.state, playable(occupied))

        target = learner.gamma * value_after(features, mover, occupied, move)
        for lookup in range(features.lookups):
            learner.history[ply * features.lookups + lookup] = features.indices_after[lookup]
        if ply >= 2:
            squared_errors += update(features, learner, ply - 2, target) ** 2

        reward = 1.0 if any_line_starts(mover | move) != 0 else 0.0
        mover ^= occupied
        occupied |= move
        if reward != 0 or occupied == FULL:
            # The game is over, so the last afterstate of each player learns from the result.
            squared_errors += update(features, learner, ply, reward) ** 2
            if ply >= 1:
                squared_errors += update(features, learner, ply - 1, -reward) ** 2
            return squared_errors / (ply + 1)
        ply += 1


@routine
def learn(features: Features, learner: Learner, games: int) -> float:
    """Learn from so many games, changing the weights in place. Return the mean squared error."""
    total = 0.0
    for _ in range(games):
        total += play_and_learn(features, learner)
    return total / games

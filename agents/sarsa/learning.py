"""Sarsa(λ) on afterstates, by self-play. For each player, u being its last afterstate:

    e <- γλe + φ(u)
    θ <- θ + α(r + γQ(u') - Q(u))e

where u' is the same player's next afterstate, r is the reward that came between the two, and Q is
0 past the end. A trace is kept as the list of the game's active weights: the k-th latest
afterstate has (γλ)^k.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.chance import random_below, random_cell
from connectx.agents.kernels.layout import FULL, NOTHING
from connectx.agents.kernels.primitives import Ints, Shorts
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.sarsa.tuples import Features, greedy_column, index_after, value_after

_FADED = 1e-3  # A trace this faint is dropped.


class Learner(NamedTuple):
    state: Ints  # The random state.
    history: Shorts  # [ply, reading]: the active weights of each afterstate of this game.
    epsilon: float
    alpha: float  # For each weight.
    lam: float
    gamma: float
    opening: int  # Up to this many plies at the start of a game are random.


@kernel
def update(features: Features, learner: Learner, ply: int, target: float) -> float:
    """Move Q of the afterstate at `ply` towards `target`, with its trace. Returns the error."""
    error, count = target, features.readings
    for index in range(ply * count, (ply + 1) * count):
        error -= features.weights[learner.history[index]]
    trace = 1.0
    while ply >= 0 and trace > _FADED:
        for index in range(ply * count, (ply + 1) * count):
            features.weights[learner.history[index]] += learner.alpha * error * trace
        ply, trace = ply - 2, trace * learner.gamma * learner.lam
    return error


@kernel
def play_and_learn(features: Features, learner: Learner) -> float:
    """One game against itself. Returns the mean squared error of its updates."""
    mover, occupied, ply, squares = NOTHING, NOTHING, 0, 0.0
    opening = random_below(learner.state, learner.opening + 1)
    while True:
        move = in_column(playable(occupied), greedy_column(features, mover, occupied))
        if ply < opening or random_below(learner.state, 1 << 20) < learner.epsilon * (1 << 20):
            move = random_cell(learner.state, playable(occupied))
        for reading in range(features.readings):
            learner.history[ply * features.readings + reading] = index_after(
                features, reading, move
            )
        if ply >= 2:
            target = learner.gamma * value_after(features, move)
            squares += update(features, learner, ply - 2, target) ** 2
        reward = 1.0 if any_line_starts(mover | move) != 0 else 0.0
        mover, occupied = mover ^ occupied, occupied | move
        if reward != 0 or occupied == FULL:
            squares += update(features, learner, ply, reward) ** 2
            if ply >= 1:
                squares += update(features, learner, ply - 1, -reward) ** 2
            return squares / (ply + 1)
        ply += 1


@routine
def learn(features: Features, learner: Learner, games: int) -> float:
    squares = 0.0
    for _ in range(games):
        squares += play_and_learn(features, learner)
    return squares / games

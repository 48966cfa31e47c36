"""Sarsa(λ) on afterstates, by self-play. For each player, u being its last afterstate:

    e <- γλe + φ(u)
    θ <- θ + α(r + γQ(u') - Q(u))e

where u' is the same player's next afterstate, r is the reward that came between the two, and Q is
0 past the end. A trace is kept as the list of the game's active weights: the k-th latest
afterstate has (γλ)^k.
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
from connectx.agents.kernels.primitives import Bits, Ints, Shorts, popcount
from connectx.agents.kernels.rng import random_below, random_cell
from connectx.agents.sarsa.n_tuples import Features, greedy_column, value_after

_FADED = 0.02  # A trace this faint is dropped.


class Learner(NamedTuple):
    state: Ints  # The random state.
    history: Shorts  # [step, reading]: the active weights of each afterstate of this game.
    epsilon: float
    alpha: float  # For each weight.
    lam: float
    gamma: float
    opening: int  # A game starts after up to this many plies, from which nothing is learnt.


@kernel
def update(features: Features, learner: Learner, step: int, target: float) -> float:
    """Move Q of the afterstate at `step` towards `target`, with its trace. Returns the error."""
    error, count = target, features.readings
    for index in range(step * count, (step + 1) * count):
        error -= features.weights[learner.history[index]]
    trace = 1.0
    while step >= 0 and trace > _FADED:
        for index in range(step * count, (step + 1) * count):
            features.weights[learner.history[index]] += learner.alpha * error * trace
        step, trace = step - 2, trace * learner.gamma * learner.lam
    return error


@kernel
def _start(features: Features, learner: Learner) -> tuple[Bits, Bits]:
    """A position to start from: greedy moves, mixed with random ones that do not lose at once."""
    mover, occupied = NOTHING, NOTHING
    for _ in range(random_below(learner.state, learner.opening + 1)):
        safe = safe_cells(occupied, threats(mover ^ occupied, occupied))
        if popcount(safe) == 0 or threats(mover, occupied) & playable(occupied) != 0:
            break
        move = random_cell(learner.state, safe)
        if random_below(learner.state, 3) == 0:
            move = in_column(playable(occupied), greedy_column(features, mover, occupied))
        if occupied | move == FULL:
            break
        mover, occupied = mover ^ occupied, occupied | move
    return mover, occupied


@kernel
def play_and_learn(features: Features, learner: Learner) -> float:
    """One game against itself. Returns the mean squared error of its updates."""
    mover, occupied = _start(features, learner)
    step, squares = 0, 0.0
    while True:
        move = in_column(playable(occupied), greedy_column(features, mover, occupied))
        # The first move is always random, so that bad moves get their values too.
        if step == 0 or random_below(learner.state, 1 << 20) < learner.epsilon * (1 << 20):
            move = random_cell(learner.state, playable(occupied))
        target = learner.gamma * value_after(features, mover, occupied, move)
        for reading in range(features.readings):
            learner.history[step * features.readings + reading] = features.after[reading]
        if step >= 2:
            squares += update(features, learner, step - 2, target) ** 2
        reward = 1.0 if any_line_starts(mover | move) != 0 else 0.0
        mover, occupied = mover ^ occupied, occupied | move
        if reward != 0 or occupied == FULL:
            squares += update(features, learner, step, reward) ** 2
            if step >= 1:
                squares += update(features, learner, step - 1, -reward) ** 2
            return squares / (step + 1)
        step += 1


@routine
def learn(features: Features, learner: Learner, games: int) -> float:
    squares = 0.0
    for _ in range(games):
        squares += play_and_learn(features, learner)
    return squares / games

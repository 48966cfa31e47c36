"""Learn the values of moves by Sarsa(λ), in self-play.

A move's value Q is a weighted sum of the features of its afterstate: the position that it leaves.
After each move, the value of the same player's previous move is corrected towards the new one. An
eligibility trace passes part of that correction on to the moves before.
"""

import random
from collections import Counter, defaultdict
from typing import Any

from game import Cells, Game, other

GAME = Game()
ALPHA = 0.001  # The step size.
LAMBDA = 0.7  # How slowly the trace fades.
GAMMA = 0.95  # The discount.
EPSILON = 0.1  # The chance of a random move, to explore.

Feature = tuple[int, int]  # A kind of window: how many own stones, and how many of the opponent's.
Trace = dict[Feature, float]
WEIGHTS: dict[Feature, float] = defaultdict(float)


def features(cells: Cells, move: int) -> Counter[Feature]:
    """Count the windows after `move` that hold two or more stones, all of one player."""
    mark = GAME.mark(cells)
    counts: Counter[Feature] = Counter()
    for window in GAME.windows(GAME.play(cells, move)):
        stones = (window.count(mark), window.count(other(mark)))
        if min(stones) == 0 and max(stones) >= 2:
            counts[stones] += 1
    return counts


def value(afterstate: Counter[Feature]) -> float:
    """Return Q, the weighted sum of the features."""
    return sum(WEIGHTS[feature] * count for feature, count in afterstate.items())


def greedy(cells: Cells) -> int:
    """Return the move with the highest value."""
    return max(GAME.moves(cells), key=lambda move: value(features(cells, move)))


def update(trace: Trace, afterstate: Counter[Feature], target: float) -> None:
    """Move the afterstate's value towards `target`: e <- γλe + φ, then θ <- θ + α(target - Q)e."""
    error = target - value(afterstate)
    for feature in {*trace, *afterstate}:
        trace[feature] = GAMMA * LAMBDA * trace.get(feature, 0) + afterstate[feature]
        WEIGHTS[feature] += ALPHA * error * trace[feature]


def play_and_learn() -> None:
    """Play one game against itself. Each side has its own trace, and its own last afterstate."""
    traces: dict[int, Trace] = {1: {}, 2: {}}
    last_afterstates: dict[int, Counter[Feature]] = {}
    cells = GAME.empty()
    while (result := GAME.result(cells)) is None:
        mark = GAME.mark(cells)
        explores = random.random() < EPSILON
        move = random.choice(GAME.moves(cells)) if explores else greedy(cells)
        afterstate = features(cells, move)
        if mark in last_afterstates:
            update(traces[mark], last_afterstates[mark], target=GAMMA * value(afterstate))
        last_afterstates[mark] = afterstate
        cells = GAME.play(cells, move)
    # The only reward is the result, which is for the side that moved last.
    for side, afterstate in last_afterstates.items():
        reward = result if side == mark else -result
        update(traces[side], afterstate, target=reward)


random.seed(0)
for _ in range(300):
    play_and_learn()


def agent(obs: Any, config: Any) -> int:
    """Return the greedy move, with no more exploring."""
    return greedy(tuple(obs["board"]))


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 20, seed=0)

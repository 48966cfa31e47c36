"""Sarsa(λ): a move is worth the weighted features of the board that it leaves."""

import random
from collections import Counter, defaultdict
from typing import Any

from game import Cells, Game

GAME, ALPHA, LAMBDA, GAMMA, EPSILON = Game(), 0.001, 0.7, 0.95, 0.1
Features = Counter[tuple[int, int]]
WEIGHTS: dict[tuple[int, int], float] = defaultdict(float)


def features(cells: Cells, move: int) -> Features:
    """How many windows hold so many own stones, and so many of the opponent's."""
    mark, windows = GAME.mark(cells), GAME.windows(GAME.play(cells, move))
    counts = [(window.count(mark), window.count(3 - mark)) for window in windows]
    return Counter(pair for pair in counts if min(pair) == 0 and max(pair) > 1)


def value(active: Features) -> float:
    return sum(WEIGHTS[feature] * count for feature, count in active.items())


def greedy(cells: Cells) -> int:
    return max(GAME.moves(cells), key=lambda move: value(features(cells, move)))


def update(trace: dict[tuple[int, int], float], active: Features, target: float) -> None:
    """e <- γλe + φ, and then θ <- θ + α(target - Q)e"""
    error = target - value(active)
    for feature in {*trace, *active}:
        trace[feature] = GAMMA * LAMBDA * trace.get(feature, 0) + active[feature]
        WEIGHTS[feature] += ALPHA * error * trace[feature]


def play_and_learn() -> None:
    """One game against itself. Each side has its own trace, and its own last afterstate."""
    traces: dict[int, dict[tuple[int, int], float]] = {1: {}, 2: {}}
    cells, last = GAME.empty(), dict[int, Features]()
    while (result := GAME.result(cells)) is None:
        mark = GAME.mark(cells)
        move = random.choice(GAME.moves(cells)) if random.random() < EPSILON else greedy(cells)
        active = features(cells, move)
        if mark in last:
            update(traces[mark], last[mark], GAMMA * value(active))
        cells, last[mark] = GAME.play(cells, move), active
    for side in last:
        update(traces[side], last[side], result if side == mark else -result)


random.seed(0)
for _ in range(300):
    play_and_learn()


def agent(obs: Any, config: Any) -> int:
    return greedy(tuple(obs["board"]))


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 20, seed=0)

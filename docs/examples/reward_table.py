"""A reward table: draw moves in proportion to a score, and reward those of games that go well."""

import random
from collections import defaultdict
from typing import Any

from game import Cells, Game

GAME, REWARDS = Game(rows=3, columns=4, inarow=3), {1: 3.0, 0: 1.0, -1: -1.0}
SCORES: dict[tuple[Cells, int], float] = defaultdict(lambda: 4.0)


def draw(cells: Cells) -> int:
    moves = GAME.moves(cells)
    return random.choices(moves, [SCORES[cells, move] for move in moves])[0]


def play_and_learn(seat: int) -> None:
    """One game against random moves."""
    cells, played = GAME.empty(), []
    while (result := GAME.result(cells)) is None:
        is_ours = GAME.mark(cells) == seat
        move = draw(cells) if is_ours else random.choice(GAME.moves(cells))
        played += [(cells, move)] if is_ours else []
        cells = GAME.play(cells, move)
    for choice in played:
        # Never down to zero, so that a move that was only unlucky can come back.
        SCORES[choice] = max(SCORES[choice] + REWARDS[result if is_ours else -result], 0.01)


random.seed(0)
for number in range(30_000):
    play_and_learn(seat=1 + number % 2)


def agent(obs: Any, config: Any) -> int:
    cells = tuple(obs["board"])
    return max(GAME.moves(cells), key=lambda move: SCORES[cells, move])


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 100, seed=0, board=connectx.Board(*GAME))

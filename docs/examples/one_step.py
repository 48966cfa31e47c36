"""The one-step heuristic: try each move, score the board, and play the best."""

import random
from typing import Any

from game import Cells, Game


def score(game: Game, cells: Cells, mark: int) -> int:
    points, full = 0, game.inarow
    for window in game.windows(cells):
        own, theirs = window.count(mark), window.count(3 - mark)
        if theirs == 0:
            points += {full: 1_000_000, full - 1: 1}.get(own, 0)
        if own == 0:
            points -= {full: 10_000, full - 1: 100}.get(theirs, 0)
    return points


def agent(obs: Any, config: Any) -> int:
    game, cells = Game.of(config), tuple(obs["board"])
    scores = {move: score(game, game.play(cells, move), obs["mark"]) for move in game.moves(cells)}
    return random.choice([move for move in scores if scores[move] == max(scores.values())])


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 20, seed=0)

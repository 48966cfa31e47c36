"""Play by a one-step heuristic: try each move, score the board, and take the best.

The score adds points for the player's own lines and near-lines, and takes away more for the
opponent's. Run this file to see it play against random moves.
"""

import random
from typing import Any

from game import Cells, Game, other


def score(game: Game, cells: Cells, mark: int) -> int:
    """Return how good the position looks for `mark`."""
    # The points for a window that only one player has stones in, by the number of stones.
    own_points = {game.inarow: 1_000_000, game.inarow - 1: 1}
    opponent_points = {game.inarow: 10_000, game.inarow - 1: 100}
    points = 0
    for window in game.windows(cells):
        own = window.count(mark)
        theirs = window.count(other(mark))
        if theirs == 0:
            points += own_points.get(own, 0)
        if own == 0:
            points -= opponent_points.get(theirs, 0)
    return points


def agent(obs: Any, config: Any) -> int:
    """Return a random one of the moves with the best score."""
    game = Game.of(config)
    cells = tuple(obs["board"])
    scores = {move: score(game, game.play(cells, move), obs["mark"]) for move in game.moves(cells)}
    best = max(scores.values())
    return random.choice([move for move in scores if scores[move] == best])


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 20, seed=0)

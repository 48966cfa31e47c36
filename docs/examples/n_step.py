"""N-step minimax with alpha-beta pruning, over the one-step heuristic's score."""

import math
import random
from typing import Any

from game import Cells, Game
from one_step import score

DEPTH = 3


def value(game: Game, cells: Cells, mark: int, depth: int, alpha: float, beta: float) -> float:
    """For `mark`, who is already sure of `alpha`, and whose opponent can hold it to `beta`."""
    if depth == 0 or game.result(cells) is not None:
        return score(game, cells, mark)
    is_ours = game.mark(cells) == mark
    for move in game.moves(cells):
        found = value(game, game.play(cells, move), mark, depth - 1, alpha, beta)
        alpha, beta = (max(alpha, found), beta) if is_ours else (alpha, min(beta, found))
        if alpha >= beta:
            break  # The other side will never let the game come here.
    return alpha if is_ours else beta


def agent(obs: Any, config: Any) -> int:
    game, cells = Game.of(config), tuple(obs["board"])

    def merit(move: int) -> tuple[bool, float, float]:
        after = game.play(cells, move)
        found = value(game, after, obs["mark"], DEPTH - 1, -math.inf, math.inf)
        return game.result(after) == 1, found, random.random()

    return max(game.moves(cells), key=merit)


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 20, seed=0)

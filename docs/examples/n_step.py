"""Look several plies ahead, by minimax with alpha-beta pruning.

We take the move with the highest value, and expect the opponent to take the lowest. At the end of
the search, the heuristic of `one_step` values the position. Pruning skips the moves that cannot
change the choice.
"""

import math
import random
from typing import Any

from game import Cells, Game
from one_step import score

DEPTH = 3


def minimax(game: Game, cells: Cells, mark: int, depth: int, *, alpha: float, beta: float) -> float:
    """Return the value for `mark`, who is already sure of `alpha`, and can be held to `beta`."""
    if depth == 0 or game.result(cells) is not None:
        return score(game, cells, mark)
    is_maximising = game.mark(cells) == mark
    for move in game.moves(cells):
        value = minimax(game, game.play(cells, move), mark, depth - 1, alpha=alpha, beta=beta)
        if is_maximising:
            alpha = max(alpha, value)
        else:
            beta = min(beta, value)
        if alpha >= beta:
            break  # The other side will never let the game come here.
    return alpha if is_maximising else beta


def agent(obs: Any, config: Any) -> int:
    """Return a move that wins at once, or else a random one of those with the best value."""
    game = Game.of(config)
    cells = tuple(obs["board"])

    def rank(move: int) -> tuple[bool, float, float]:
        after = game.play(cells, move)
        wins_now = game.result(after) == 1
        value = minimax(game, after, obs["mark"], DEPTH - 1, alpha=-math.inf, beta=math.inf)
        return wins_now, value, random.random()

    return max(game.moves(cells), key=rank)


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 20, seed=0)

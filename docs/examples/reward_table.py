"""Learn a table with a score for each move of each position, by rewarding good games.

In training, moves are drawn in proportion to their scores. After each game, every move that the
learner made gains or loses points by the result. The board is small, so that the table is too.
"""

import random
from collections import defaultdict
from typing import Any

from game import Cells, Game

GAME = Game(rows=3, columns=4, inarow=3)
REWARDS = {1: 3.0, 0: 1.0, -1: -1.0}  # For a win, a draw and a loss.
FIRST_SCORE = 4.0
LOWEST_SCORE = 0.01  # Above zero, so that a move that was only unlucky can come back.
SCORES: dict[tuple[Cells, int], float] = defaultdict(lambda: FIRST_SCORE)


def sample_move(cells: Cells) -> int:
    """Return a move drawn in proportion to its score."""
    moves = GAME.moves(cells)
    scores = [SCORES[cells, move] for move in moves]
    return random.choices(moves, weights=scores)[0]


def play_and_learn(mark: int) -> None:
    """Play one game as `mark` against random moves, and reward the moves that were made."""
    cells = GAME.empty()
    own_moves = []
    while (result := GAME.result(cells)) is None:
        if GAME.mark(cells) == mark:
            move = sample_move(cells)
            own_moves.append((cells, move))
        else:
            move = random.choice(GAME.moves(cells))
        cells = GAME.play(cells, move)
    if GAME.mark(cells) == mark:
        result = -result  # It was for the opponent, who moved last.
    for cells, move in own_moves:
        SCORES[cells, move] = max(SCORES[cells, move] + REWARDS[result], LOWEST_SCORE)


random.seed(0)
for game_number in range(30_000):
    play_and_learn(mark=1 + game_number % 2)


def agent(obs: Any, config: Any) -> int:
    """Return the move with the highest score."""
    cells = tuple(obs["board"])
    return max(GAME.moves(cells), key=lambda move: SCORES[cells, move])


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 100, seed=0, board=connectx.Board(*GAME))

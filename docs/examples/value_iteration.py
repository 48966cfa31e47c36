"""Solve a small board by value iteration, a method of dynamic programming.

List every position. A finished one is worth its result. Then sweep over the others, setting each
value from that of the best reply, until no value changes. The discount makes sooner wins better.
"""

from typing import Any

from game import Cells, Game

GAME = Game(rows=3, columns=4, inarow=3)
DISCOUNT = 0.8
THRESHOLD = 1e-5


def successors() -> dict[Cells, list[Cells]]:
    """Return every position that can come up, each with the positions after its moves."""
    graph: dict[Cells, list[Cells]] = {}
    waiting = [GAME.empty()]
    while waiting:
        cells = waiting.pop()
        if cells not in graph:
            moves = GAME.moves(cells) if GAME.result(cells) is None else []
            graph[cells] = [GAME.play(cells, move) for move in moves]
            waiting += graph[cells]
    return graph


def value_iteration() -> dict[Cells, float]:
    """Return the value of every position, for the side that has just moved."""
    graph = successors()
    values = {cells: float(GAME.result(cells) or 0) for cells in graph}
    while True:
        largest_change = 0.0
        for cells, replies in graph.items():
            if replies:
                # The opponent takes its best reply, and its gain is our loss.
                new_value = -DISCOUNT * max(values[reply] for reply in replies)
                largest_change = max(largest_change, abs(new_value - values[cells]))
                values[cells] = new_value
        if largest_change <= THRESHOLD:
            return values


VALUES = value_iteration()


def agent(obs: Any, config: Any) -> int:
    """Return the move that leads to the position of the highest value."""
    cells = tuple(obs["board"])
    return max(GAME.moves(cells), key=lambda move: VALUES[GAME.play(cells, move)])


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 100, seed=0, board=connectx.Board(*GAME))

"""Dynamic programming: value every position of a small board, until no value changes."""

from typing import Any

from game import Cells, Game

GAME, DISCOUNT = Game(rows=3, columns=4, inarow=3), 0.8


def successors() -> dict[Cells, list[Cells]]:
    """Every position that can come up. No move is made from a finished one."""
    found: dict[Cells, list[Cells]] = {}
    waiting = [GAME.empty()]
    while waiting:
        cells = waiting.pop()
        if cells not in found:
            moves = GAME.moves(cells) if GAME.result(cells) is None else []
            found[cells] = [GAME.play(cells, move) for move in moves]
            waiting += found[cells]
    return found


def value_iteration() -> dict[Cells, float]:
    """Each value is for the side that has just moved, so the reply's value is negated."""
    graph = successors()
    values = {cells: float(GAME.result(cells) or 0) for cells in graph}
    change = 1.0
    while change > 1e-5:
        change = 0
        for cells, replies in graph.items():
            if replies:
                new = -DISCOUNT * max(values[reply] for reply in replies)
                change, values[cells] = max(change, abs(new - values[cells])), new
    return values


VALUES = value_iteration()


def agent(obs: Any, config: Any) -> int:
    cells = tuple(obs["board"])
    return max(GAME.moves(cells), key=lambda move: VALUES[GAME.play(cells, move)])


if __name__ == "__main__":
    import connectx

    connectx.get_win_percentages(agent, "random", 100, seed=0, board=connectx.Board(*GAME))

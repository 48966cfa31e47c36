"""The expert's opinion: win, draw or loss for every move of many positions, by our own solver."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from random import Random

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import decode
from connectx.agents.solver.book import shipped_book
from connectx.tools.positions.casual import casual_game
from connectx.tools.positions.solvers import warm_solver
from connectx.tools.training.run import Row, Trainer
from connectx.tools.workers.pool import open_pool

NO_MOVE = -2
_GAMES_A_ROUND, _GAMES_A_TASK = 500, 25


@dataclass(frozen=True)
class LabelSettings:
    games: int
    seed: int


def _label(board: Board, positions: list[Position]) -> list[list[int]]:
    """Rows of (mover, occupied, then each column's outcome for the mover)."""
    solver = warm_solver(board, 256)
    solver.book = shipped_book(board)
    return [
        [position.mover, position.occupied]
        + [
            -solver.outcome(position.play(move)) if position.landing(move) else NO_MOVE
            for move in range(board.columns)
        ]
        for position in positions
    ]


def _label_games(board: Board, seed: int, games: range) -> list[list[int]]:
    book, chosen = shipped_book(board), []
    for game in games:
        random = Random(f"labels/{seed}/{game}")
        for position in reversed(casual_game(board, random)):
            # Each empty cell more makes a label dearer, so early positions are taken less often.
            chance = min(0.4, 1.35 ** (21 - board.cells + position.stones))
            if random.random() < chance and not (book and position.stones < book.depth):
                chosen.append(position)
    return _label(board, chosen)


def _book_positions(board: Board) -> list[Position]:
    """Those whose moves the book has all scored, which cost nothing to label."""
    book = shipped_book(board)
    if book is None:
        return []
    movers, occupied = decode(board, book.sections["scores"][0] + board.bottom)
    pairs = zip(movers.tolist(), occupied.tolist(), strict=True)
    return [Position(board, *pair) for pair in pairs if pair[1].bit_count() < book.depth]


class Labeller(Trainer):
    kind = "labels"

    def __init__(self, board: Board, settings: LabelSettings, jobs: int | None) -> None:
        self.board, self.settings, self._jobs = board, settings, jobs
        self.rounds = -(-settings.games // _GAMES_A_ROUND)
        self.state = {"rows": np.zeros((0, 2 + board.columns), np.int64)}

    def learn(self, round_number: int) -> Row:
        first = round_number * _GAMES_A_ROUND
        games = range(first, min(first + _GAMES_A_ROUND, self.settings.games))
        tasks = [games[at : at + _GAMES_A_TASK] for at in range(0, len(games), _GAMES_A_TASK)]
        rows = _label(self.board, _book_positions(self.board)) if round_number == 0 else []
        with open_pool(self._jobs) as pool:
            for found in pool.map(partial(_label_games, self.board, self.settings.seed), tasks):
                rows += found
        new = np.array(rows, np.int64).reshape(-1, 2 + self.board.columns)
        self.state = {"rows": np.concatenate([self.state["rows"], new])}
        return {"games": games.stop, "positions": len(self.state["rows"])}

    def arrays(self) -> dict[str, Array]:
        return {"rows": np.unique(self.state["rows"], axis=0)}

"""The expert's opinion: win, draw or loss for every move of many positions, by our own solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from random import Random

import numpy as np

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import buffer_of, zeros
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import decode
from connectx.agents.solver.opening_book import shipped_book
from connectx.tools.positions.worker_solvers import booked_solver, warm_solver
from connectx.tools.training.alphago.label_games import NO_MOVE, label_game
from connectx.tools.training.run import Row, Trainer
from connectx.tools.workers.pool import Pool

_GAMES_A_ROUND, _GAMES_A_TASK = 5000, 100
# Labelling starts with this many cells empty, or more. Each further cell makes a game about
# half as dear again, so it is made less likely.
_FEWEST_EMPTY, _MOST_EMPTY, _RARER = 23, 34, 0.78


@dataclass(frozen=True)
class LabelSettings:
    games: int
    seed: int


def _label_games(board: Board, seed: int, games: range) -> Array:
    """Rows of (mover, occupied, then each column's outcome for the mover)."""
    solver, random = warm_solver(board, 256), Random(f"labels/{seed}/{games.start}")
    label, width = accelerate(label_game, board).wait().run, 2 + board.columns
    empties, rows, found = range(_FEWEST_EMPTY, _MOST_EMPTY + 1), zeros(board.cells * width), []
    for empty in random.choices(empties, [_RARER**empty for empty in empties], k=len(games)):
        state = buffer_of([random.getrandbits(63)])
        count = label(*solver.lend(), state, rows, max(board.cells - empty, 0))
        found.append(np.array(rows[: count * width]).reshape(-1, width))
    return np.concatenate(found)


def _book_rows(board: Board) -> Array:
    solver = booked_solver(board)
    rows = [
        [position.mover, position.occupied]
        + [
            -solver.outcome(position.play(move)) if position.landing(move) else NO_MOVE
            for move in range(board.columns)
        ]
        for position in _book_positions(board)
    ]
    return np.array(rows, np.int64).reshape(-1, 2 + board.columns)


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

    def __init__(self, board: Board, settings: LabelSettings, pool: Pool) -> None:
        self.board, self.settings, self._pool = board, settings, pool
        self.rounds = -(-settings.games // _GAMES_A_ROUND)
        self._games_done = 0
        self.state = {"rows": np.zeros((0, 2 + board.columns), np.int64)}

    def go_on_after(self, curve: list[Row]) -> None:
        self._games_done = curve[-1]["games"]
        self.rounds = len(curve) + math.ceil(
            (self.settings.games - self._games_done) / _GAMES_A_ROUND
        )

    def learn(self, round_number: int) -> Row:
        first = self._games_done
        games = range(first, min(first + _GAMES_A_ROUND, self.settings.games))
        tasks = [games[at : at + _GAMES_A_TASK] for at in range(0, len(games), _GAMES_A_TASK)]
        rows = [_book_rows(self.board) if round_number == 0 else self.state["rows"]]
        rows += self._pool.map(partial(_label_games, self.board, self.settings.seed), tasks)
        self.state = {"rows": np.concatenate(rows)}
        self._games_done = games.stop
        return {"games": games.stop, "positions": len(self.state["rows"])}

    def arrays(self) -> dict[str, Array]:
        rows = self.state["rows"]
        return {"rows": rows[np.unique(rows[:, 0] + rows[:, 1], return_index=True)[1]]}

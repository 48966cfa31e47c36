"""Make the supervised training data: the solver's outcome for every move of many positions.

AlphaGo learnt first from human games. Here the solver is the expert. `Labeller` takes the early
positions from the opening book, and the later ones from the games of `label_games`. Each position
becomes a row of (mover, occupied, each column's outcome for the mover).
"""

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
from connectx.tools.training.run import CurvePoint, Trainer
from connectx.tools.workers.pool import Pool

_GAMES_PER_ROUND = 5000
_GAMES_PER_TASK = 100
_TABLE_MEGABYTES = 256
# Labelling starts when this many cells are empty. Each further cell makes a game cost about half
# as much again, so it is made less likely.
_EMPTY_CELLS = range(23, 35)
_LIKELIHOOD_PER_CELL = 0.78


@dataclass(frozen=True)
class LabelSettings:
    """These settings decide the labels, and are saved with them."""

    games: int
    seed: int


class Labeller(Trainer):
    """A job that gathers labels. It is a `Trainer` so that it has checkpoints and can resume."""

    kind = "labels"

    def __init__(self, board: Board, settings: LabelSettings, pool: Pool) -> None:
        self.board = board
        self.settings = settings
        self.rounds = math.ceil(settings.games / _GAMES_PER_ROUND)
        self.state = {"rows": np.zeros((0, 2 + board.columns), np.int64)}
        self._pool = pool
        self._games_done = 0

    def resume_after(self, curve: list[CurvePoint]) -> None:
        """Count the rounds that are left from the games that are done."""
        self._games_done = curve[-1]["games"]
        games_left = self.settings.games - self._games_done
        self.rounds = len(curve) + math.ceil(games_left / _GAMES_PER_ROUND)

    def learn(self, round_number: int) -> CurvePoint:
        """Label a round of games. The first round also labels the opening book."""
        first = self._games_done
        games = range(first, min(first + _GAMES_PER_ROUND, self.settings.games))
        starts = range(0, len(games), _GAMES_PER_TASK)
        tasks = [games[start : start + _GAMES_PER_TASK] for start in starts]
        earlier_rows = _label_book(self.board) if round_number == 0 else self.state["rows"]
        new_rows = self._pool.map(partial(_label_games, self.board, self.settings.seed), tasks)
        self.state = {"rows": np.concatenate([earlier_rows, *new_rows])}
        self._games_done = games.stop
        return {"games": games.stop, "positions": len(self.state["rows"])}

    def arrays(self) -> dict[str, Array]:
        """Return the rows, with each position only once."""
        rows = self.state["rows"]
        keys = rows[:, 0] + rows[:, 1]
        _, unique = np.unique(keys, return_index=True)
        return {"rows": rows[unique]}


def _label_games(board: Board, seed: int, games: range) -> Array:
    solver = warm_solver(board, _TABLE_MEGABYTES)
    random = Random(f"labels/{seed}/{games.start}")
    play_and_label = accelerate(label_game, board).wait().run
    row_length = 2 + board.columns
    buffer = zeros(board.cells * row_length)
    likelihoods = [_LIKELIHOOD_PER_CELL**empty_cells for empty_cells in _EMPTY_CELLS]
    rows = []
    for empty_cells in random.choices(_EMPTY_CELLS, likelihoods, k=len(games)):
        random_state = buffer_of([random.getrandbits(63)])
        first_ply = max(board.cells - empty_cells, 0)
        table, work = solver.lend()
        row_count = play_and_label(table, work, random_state, buffer, first_ply)
        rows.append(np.array(buffer[: row_count * row_length]).reshape(-1, row_length))
    return np.concatenate(rows)


def _label_book(board: Board) -> Array:
    solver = booked_solver(board)
    rows = []
    for position in _book_positions(board):
        outcomes = [
            -solver.outcome(position.play(move)) if position.landing(move) else NO_MOVE
            for move in range(board.columns)
        ]
        rows.append([position.mover, position.occupied, *outcomes])
    return np.array(rows, np.int64).reshape(-1, 2 + board.columns)


def _book_positions(board: Board) -> list[Position]:
    """Return the positions whose moves are all in the book, and so cost nothing to label."""
    book = shipped_book(board)
    if book is None:
        return []
    keys = book.sections["scores"][0]
    all_movers, all_occupied = decode(board, keys + board.bottom)
    return [
        Position(board, mover, occupied)
        for mover, occupied in zip(all_movers.tolist(), all_occupied.tolist(), strict=True)
        if occupied.bit_count() < book.depth
    ]

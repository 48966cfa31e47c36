"""Label many positions quickly, with the outcome of every move.

Early positions come from the opening book, and later ones from the games of `label_games`. Each
becomes a *row*: mover, occupied, and then each column's outcome for the mover. AlphaGo's training
and `connectx label` both use these.
"""

from __future__ import annotations

from collections.abc import Iterable
from random import Random

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import buffer_of, zeros
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import decode
from connectx.agents.solver.opening_book import shipped_book
from connectx.tools.positions.label_games import NO_MOVE, label_game
from connectx.tools.positions.worker_solvers import booked_solver, warm_solver

Row = list[int]

GAMES_PER_TASK = 100
_TABLE_MEGABYTES = 256
# Labelling starts when this many cells are empty. Each further cell makes a game cost about half
# as much again, so it is made less likely.
_EMPTY_CELLS = range(23, 35)
_LIKELIHOOD_PER_CELL = 0.78
_MOST_PLIES_LATER = 14


def rows_of_games(board: Board, seed: int, games: range) -> list[Row]:
    """Play the games of these numbers, and return the rows of their later positions."""
    solver = warm_solver(board, _TABLE_MEGABYTES)
    random = Random(f"labels/{seed}/{games.start}")
    play_and_label = accelerate(label_game, board).wait().run
    moves = zeros(board.cells)
    outcomes = zeros(board.cells * board.columns)
    likelihoods = [_LIKELIHOOD_PER_CELL**empty_cells for empty_cells in _EMPTY_CELLS]
    rows = []
    for empty_cells in random.choices(_EMPTY_CELLS, likelihoods, k=len(games)):
        random_state = buffer_of([random.getrandbits(63)])
        first_ply = max(board.cells - empty_cells, 0) + _later_plies(board)
        table, work = solver.lend()
        plies = play_and_label(table, work, random_state, moves, outcomes, first_ply)
        position = Position(board)
        for ply in range(plies):
            if ply >= first_ply:
                start = ply * board.columns
                own_outcomes = outcomes[start : start + board.columns]
                rows.append([position.mover, position.occupied, *own_outcomes])
            position = position.play(moves[ply])
    return rows


def _later_plies(board: Board) -> int:
    """Return how much later to start on a large, wide board, where a search branches more."""
    if board.cells <= STANDARD.cells:
        return 0
    return min(3 * max(board.columns - STANDARD.columns, 0), _MOST_PLIES_LATER)


def book_positions(board: Board) -> list[Position]:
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


def rows_from_book(board: Board, positions: Iterable[Position]) -> list[Row]:
    """Return the rows of some of the `book_positions`."""
    solver = booked_solver(board)
    rows = []
    for position in positions:
        outcomes = [
            -solver.outcome(position.play(move)) if position.landing(move) else NO_MOVE
            for move in range(board.columns)
        ]
        rows.append([position.mover, position.occupied, *outcomes])
    return rows

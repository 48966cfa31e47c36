"""Lend the solver and the opening book to any agent, through one function: `exact_move`.

Where the book has no move, it first finds one that keeps the outcome. While there is time, it then
asks for a move that scores one point more, again and again. So whenever time runs out, the best
move so far is sound.

There is one solver for each board, which lasts from call to call. What one call has learnt is in
its transposition table, so even a call that finds nothing makes the next one quicker.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from numbers import Real
from threading import TIMEOUT_MAX, Lock
from time import perf_counter

from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import has_obvious_move, win_now
from connectx.agents.solver.solver import OutOfTime, Solver, can_solve

_BOARDS_KEPT = 2  # Each has a table of up to 128 MB.
# The share of the time to wait for the compiler. Plain Python can solve an endgame in the rest.
_SHARE_FOR_COMPILER = 0.5

# A solver answers one question at a time, and an agent may ask from several threads.
_solver_lock = Lock()
# How many answers have depended on the clock. `build` reads this in a built file, to know when it
# may fairly play another move than its source did.
timed_searches = 0


def exact_move(position: Position, seconds: float) -> int | None:
    """Return a column that is proved to keep the outcome, from the opening book or the solver.

    A won position stays won, and a drawn one drawn. With the time that is left, it looks for the
    quickest win or the longest defence.

    Args:
        position: In an agent, `Position.from_observation(obs, config)`.
        seconds: The most time to take, with any wait for the compiler.

    Returns:
        The column. None if none is proved in time, if the game is over, or if the solver does not
        take the board. Test for that with `is None`, since 0 is a column.

    Raises:
        InputError: If `position` is not a `Position`, or `seconds` is not a number.
    """
    started = perf_counter()
    _require_valid(position, seconds)
    if not can_solve(position.board) or position.is_over():
        return None
    if has_obvious_move(position):
        return position.sensible_move()
    seconds = min(max(float(seconds), 0.0), TIMEOUT_MAX)
    if not _solver_lock.acquire(timeout=seconds):
        return None
    try:
        return _best_move_by(started + seconds, position)
    finally:
        _solver_lock.release()


def _require_valid(position: object, seconds: object) -> None:
    if not isinstance(position, Position):
        raise InputError(
            f"exact_move takes a Position, not a {type(position).__name__}:"
            " use Position.from_observation(obs, config)"
        )
    is_nan = seconds != seconds
    if not isinstance(seconds, Real) or is_nan:
        raise InputError(f"exact_move takes its seconds as a number, not {seconds!r:.40}")


@lru_cache(maxsize=_BOARDS_KEPT)
def _solver_of(board: Board) -> Solver:
    return Solver(board, book=shipped_book(board))


def _best_move_by(deadline: float, position: Position) -> int | None:
    """Return the best move that is proved by `deadline`, which is a `perf_counter` reading."""
    global timed_searches
    solver = _solver_of(position.board)  # At home, this starts the compiler in the background.
    book_move = _book_move(solver, position)
    if book_move is not None:
        return book_move

    timed_searches += 1
    solver.kernel.wait(Clock(), at_most=_SHARE_FOR_COMPILER * (deadline - perf_counter()))
    best_move = None
    with suppress(OutOfTime), solver.limit(seconds=deadline - perf_counter()):
        for move in _ever_better_moves(solver, position):
            best_move = move
    return best_move


def _book_move(solver: Solver, position: Position) -> int | None:
    """Return the book's move if it has one. It is the same every time."""
    book = shipped_book(position.board)
    if book is None:
        return None
    if prepared_wins := book.moves("wins", position):
        return prepared_wins[0]  # The book goes on from these, where a search would be too slow.
    if position.stones >= book.depth or book.score(position) is None:
        return None
    # The book has the position after each move too, so this needs no search.
    scores = solver.move_scores(position)
    centre_first = [move for move in position.board.centre_first if move in scores]
    return max(centre_first, key=scores.__getitem__)


def _ever_better_moves(solver: Solver, position: Position) -> Iterator[int]:
    """Yield moves that keep the outcome, for ever higher scores. The last is a perfect move."""
    target = solver.outcome(position)
    if target < 0:
        # Every move keeps a loss, so the search for a defence starts from the worst score.
        yield position.sensible_move()
        target = -win_now(position)
    while (move := solver.move_reaching(position, target)) is not None:
        yield move
        target += 1

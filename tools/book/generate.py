"""Make an opening book by solving its three sections.

1. "scores" has the exact score of every position up to some depth.
2. "wins" has the first player's winning move in later positions where that is hard to find.
3. "traps" has the second player's moves that are likeliest to provoke a mistake (see `plan`).

`generate_book` runs these in turn. Each section maps a position's key to a number: a score, or a
mask of moves. A *layer* is a list of positions with the same number of stones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

from connectx.agents.champion.planner.live import trap_kernels
from connectx.agents.champion.planner.opponent_model import shipped_opponent_model
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime
from connectx.agents.solver.opening_book import Book, move_mask
from connectx.agents.solver.scores import evident_score
from connectx.tools.book.forecasts import Forecaster
from connectx.tools.book.plan import Plan
from connectx.tools.book.questions import Extra, Questions
from connectx.tools.display.progress import progress
from connectx.tools.positions.worker_solvers import cold_solver, warm_solver
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.storage.journal import Journal
from connectx.tools.training.checkpoints import checkpoint_of
from connectx.tools.workers.pool import Pool

MAX_DEPTH = 12
# About what the solver searches in a move of a twentieth of a second, on a slow machine.
_NODES_IN_A_MOVE = 100_000

Section = dict[int, int]


@dataclass(frozen=True)
class BookSettings:
    """These settings decide what a book holds, and are saved in it."""

    depth: int = 8
    """Every position of up to this many stones gets its exact score."""
    work: int = 2000
    """A winning move is stored if finding it from cold takes more nodes than this."""
    trials: int = 150_000
    """The trap planner's work in each of its stages, in about milliseconds."""


def check_book_settings(board: Board, settings: BookSettings, start: Book | None) -> None:
    """Raise `InputError` unless a book can be made with these arguments of `generate_book`."""
    if start and start.model.board != board:
        raise InputError(f"the book to start from is for {start.model.board}, not {board}")
    if not board.gravity or board.bits > 63 or board.columns > 31:
        raise InputError(f"a book needs a board of at most 63 bits, which {board} is not")
    if not 1 <= settings.depth <= MAX_DEPTH:
        raise InputError(f"depth must be from 1 to {MAX_DEPTH}, not {settings.depth}")


def generate_book(
    path: Path,
    board: Board,
    settings: BookSettings,
    pool: Pool,
    *,
    megabytes: int = 1024,
    start: Book | None = None,
    keeps_traps: bool = False,
) -> Book:
    """Write a book to `path`, and return it. Run again, it goes on where it stopped.

    `megabytes` is the size of the solver's table in each process. The scores and winning moves of
    `start`, an earlier book, are not solved again, and with `keeps_traps` its traps are not planned
    again. Wins that today's solver finds hard are added, since that differs from solver to solver.
    """
    check_book_settings(board, settings, start)
    if start:
        settings = replace(settings, depth=start.depth, work=start.model.settings["work"])
    with questions_for(path, board, pool) as questions:
        maker = _BookMaker(board, settings, questions, megabytes)
        if start:
            maker.scores = start.entries("scores")
        else:
            maker.solve_scores()
        wins = maker.find_wins(known=start.entries("wins") if start else {})
        if start and keeps_traps:
            settings = replace(settings, trials=start.model.settings.get("trials", 0))
            traps, wins_after_traps = start.entries("traps"), start.entries("wins")
        else:
            traps, wins_after_traps = maker.plan_traps()
        book = Book.of(
            board, asdict(settings), scores=maker.scores, wins=wins | wins_after_traps, traps=traps
        )
        write_atomically(path, book.model.to_bytes())
    return book


@contextmanager
def questions_for(path: Path, board: Board, pool: Pool) -> Iterator[Questions]:
    """Open the checkpoint of the book that is to be written to `path`."""
    require_writable(path)
    with Journal(checkpoint_of(path), "book", {"board": str(board)}) as journal:
        yield Questions(pool, journal)


def hard_wins(positions: list[Position], questions: Questions, megabytes: int) -> Section:
    """Return the winning moves of those won positions that a short clock could not solve."""
    cases = [(position, (_NODES_IN_A_MOVE,)) for position in positions]
    with progress("wins after traps", len(cases)) as advance:
        masks = questions.ask(partial(_hard_win, megabytes), cases, advance)
    pairs = zip(positions, masks, strict=True)
    return {position.folded_key(): mask for position, mask in pairs if mask}


class _BookMaker:
    """The maker of the sections. `scores` must be filled first, because the other two use it."""

    def __init__(
        self, board: Board, settings: BookSettings, questions: Questions, megabytes: int
    ) -> None:
        self.scores: Section = {}
        self._empty = Position(board)
        self._settings = settings
        self._questions = questions
        self._megabytes = megabytes

    def solve_scores(self) -> None:
        """Solve the deepest layer. The layers above it then follow by negamax."""
        layers = [[self._empty]]
        for _ in range(self._settings.depth):
            layers.append(_distinct(_children(layers[-1])))  # Even where a win was passed up.
        deepest = _undecided(layers.pop())
        cells = self._empty.board.cells
        scores = self._ask("scores", _score, deepest, (-cells, cells))
        for position, score in zip(deepest, scores, strict=True):
            self.scores[position.folded_key()] = score
        for layer in reversed(layers):
            for position in _undecided(layer):
                best_move = self._best_move(position)
                self.scores[position.folded_key()] = self._move_score(position, best_move)

    def find_wins(self, known: Section) -> Section:
        """Follow the first player's winning strategy, against every reply, until it is easy."""
        wins: Section = {}
        is_won = evident_score(self._empty) is None and self._known_score(self._empty) > 0
        layer = [self._empty] if is_won else []
        while layer:
            after_our_move = []
            for position, mask in zip(layer, self._winning_masks(layer, known), strict=True):
                if not mask:
                    continue  # The win is easy from here.
                wins[position.folded_key()] = mask
                for move in position.legal_moves():
                    if move_mask(position, [move]) == mask:
                        after_our_move.append(position.play(move))
            layer = _undecided(_distinct(_children(after_our_move)))
        return wins

    def plan_traps(self) -> tuple[Section, Section]:
        """Return the second player's traps, and its hard wins once an opponent is in one."""
        board = self._empty.board
        if (
            not self._settings.trials
            or evident_score(self._empty) is not None
            or self._known_score(self._empty) < 0
            or not trap_kernels(board)
        ):
            return {}, {}
        scores_only = Book.of(board, asdict(self._settings), scores=self.scores)
        ask = Forecaster(scores_only, self._questions, self._megabytes)
        plan = Plan(shipped_opponent_model(), ask, skips_mirrors=True)
        plan.grow_in_stages(self._settings.trials)
        wins = hard_wins(plan.early_wins(), self._questions, self._megabytes)
        return plan.traps(earlier={}), wins

    def _winning_masks(self, layer: list[Position], known: Section) -> list[int]:
        """Return each position's winning move as a mask, or 0 where it need not be stored."""
        stones = layer[0].stones
        if stones < self._settings.depth:
            return [move_mask(position, [self._best_move(position)]) for position in layer]
        new = [position for position in layer if position.folded_key() not in known]
        masks = self._ask(f"wins at {stones} stones", _hard_win, new, (self._settings.work,))
        solved = dict(zip(new, masks, strict=True))
        return [known.get(position.folded_key()) or solved[position] for position in layer]

    def _ask(
        self, label: str, question: Callable[..., int], positions: list[Position], extra: Extra
    ) -> list[int]:
        cases = [(position, extra) for position in positions]
        with progress(label, len(cases)) as advance:
            return self._questions.ask(partial(question, self._megabytes), cases, advance)

    def _known_score(self, position: Position) -> int:
        evident = evident_score(position)
        return self.scores[position.folded_key()] if evident is None else evident

    def _move_score(self, position: Position, move: int) -> int:
        return -self._known_score(position.play(move))

    def _best_move(self, position: Position) -> int:
        """Return the most central of the best moves. The next layer must have its scores."""
        moves = [move for move in position.board.centre_first if position.landing(move)]
        return max(moves, key=lambda move: self._move_score(position, move))


def _score(megabytes: int, position: Position, low: int, high: int) -> int:
    return warm_solver(position.board, megabytes).score(position, low, high)


def _hard_win(megabytes: int, position: Position, work: int) -> int:
    """Return the quickest winning move as a mask, or 0 if any win is found within `work` nodes."""
    cold = cold_solver(position.board)
    with suppress(OutOfTime), cold.limit(nodes=work):
        cold.move_reaching(position, 1)
        if cold.nodes <= work:
            return 0
    solver = warm_solver(position.board, megabytes)
    move = solver.move_reaching(position, solver.score(position, low=1))
    assert move is not None
    return move_mask(position, [move])


def _children(positions: Iterable[Position]) -> Iterator[Position]:
    for position in positions:
        if not position.is_over():
            for move in position.legal_moves():
                yield position.play(move)


def _undecided(positions: Iterable[Position]) -> list[Position]:
    """Return the positions whose score takes a search."""
    return [position for position in positions if evident_score(position) is None]


def _distinct(positions: Iterator[Position]) -> list[Position]:
    """Return one of each mirror pair, in order, so that similar positions are solved together."""
    by_key: dict[int, Position] = {}
    for position in positions:
        by_key.setdefault(position.folded_key(), position)
    return list(by_key.values())

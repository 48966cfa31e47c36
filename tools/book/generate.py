"""Solve the book's three sections."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

from connectx.agents.champion.trapper import trap_kernels
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime
from connectx.agents.solver.opening_book import Book, move_mask
from connectx.agents.solver.scores import evident_score
from connectx.tools.book.cached_tasks import Extra, Questions
from connectx.tools.book.plan import Plan
from connectx.tools.display.progress import progress
from connectx.tools.positions.worker_solvers import cold_solver, warm_solver
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.storage.journal import Journal
from connectx.tools.workers.pool import Pool

MAX_DEPTH = 12
# About what the solver searches in a move of a twentieth of a second, on a slow machine.
_WORK_IN_A_MOVE = 100_000


@dataclass(frozen=True)
class BookSettings:
    depth: int = 8
    """Every position of up to this many stones gets its exact score."""
    work: int = 2000
    """A winning move is stored if finding it from cold takes more nodes than this."""
    trials: int = 150_000
    """The trap planner's work in each of its stages, in about milliseconds."""


def require_fit(board: Board, settings: BookSettings, start: Book | None) -> None:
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
    megabytes: int = 1024,
    start: Book | None = None,
) -> Book:
    """Make a book at `path`. Run again with the same arguments, it goes on where it stopped.

    With `start`, the scores and winning moves that that book has are not solved again.
    """
    require_fit(board, settings, start)
    if start:
        settings = replace(settings, depth=start.depth, work=start.model.settings["work"])
    require_writable(path)
    checkpoint = path.with_name(path.name + ".checkpoint")
    with Journal(checkpoint, "book", {"board": str(board)}) as journal:
        known = _section(start, "scores")
        maker = _Maker(board, settings, pool, journal, megabytes, known)
        scores = known if start else maker.scores()
        wins = maker.wins(_section(start, "wins"))
        traps, after_traps = maker.traps()
        book = Book.of(board, asdict(settings), scores=scores, wins=wins | after_traps, traps=traps)
        write_atomically(path, book.model.to_bytes())
    return book


def _section(book: Book | None, name: str) -> dict[int, int]:
    return dict(zip(*(part.tolist() for part in book.sections[name]), strict=True)) if book else {}


def _score(megabytes: int, position: Position, low: int, high: int) -> int:
    return warm_solver(position.board, megabytes).score(position, low, high)


def _hard_win(megabytes: int, position: Position, work: int) -> int:
    """The quickest winning move as a book mask, or 0 if any win is found within `work` nodes."""
    cold = cold_solver(position.board)
    cold.node_limit = work
    try:
        cold.move_reaching(position, 1)
        if cold.nodes <= work:
            return 0
    except OutOfTime:
        pass
    solver = warm_solver(position.board, megabytes)
    move = solver.move_reaching(position, solver.score(position, low=1))
    assert move is not None
    return move_mask(position, [move])


def _children(positions: Iterable[Position]) -> Iterator[Position]:
    return (p.play(move) for p in positions if not p.is_over() for move in p.legal_moves())


def _undecided(positions: Iterable[Position]) -> list[Position]:
    return [position for position in positions if evident_score(position) is None]


def _distinct(positions: Iterator[Position]) -> list[Position]:
    """One of each mirror pair, in the order given: neighbours stay together in a warm table."""
    found: dict[int, Position] = {}
    for position in positions:
        found.setdefault(position.folded_key(), position)
    return list(found.values())


class _Maker:
    def __init__(
        self,
        board: Board,
        settings: BookSettings,
        pool: Pool,
        journal: Journal,
        megabytes: int,
        scores: dict[int, int],
    ) -> None:
        self._start, self._settings, self._megabytes = Position(board), settings, megabytes
        self._questions, self._scores = Questions(pool, journal), scores

    def _ask(
        self,
        question: Callable[..., int],
        positions: list[Position],
        extra: Extra,
        advance: Callable[[int], None],
    ) -> list[int]:
        cases = [(position, extra) for position in positions]
        return self._questions.ask(partial(question, self._megabytes), cases, advance)

    def _known_score(self, position: Position) -> int:
        evident = evident_score(position)
        return self._scores[position.folded_key()] if evident is None else evident

    def _best_known(self, position: Position) -> tuple[int, int]:
        """(score, move), for a position whose children all have their scores."""
        moves = [move for move in position.board.centre_first if position.landing(move)]
        options = [(-self._known_score(position.play(move)), move) for move in moves]
        return max(options, key=lambda option: option[0])

    def scores(self) -> dict[int, int]:
        """Solve the deepest layer; the layers above it follow by negamax."""
        layers = [[self._start]]
        for _ in range(self._settings.depth):
            layers.append(_distinct(_children(layers[-1])))  # Even where a win was passed up.
        *layers, deepest = map(_undecided, layers)
        cells = self._start.board.cells
        with progress("scores", len(deepest)) as advance:
            solved = self._ask(_score, deepest, (-cells, cells), advance)
        self._scores = {p.folded_key(): score for p, score in zip(deepest, solved, strict=True)}
        for layer in reversed(layers):
            self._scores |= {p.folded_key(): self._best_known(p)[0] for p in layer}
        return self._scores

    def wins(self, known: dict[int, int]) -> dict[int, int]:
        """Follow the first player's strategy, against every reply, until it is easy."""
        wins: dict[int, int] = {}
        is_won = evident_score(self._start) is None and self._known_score(self._start) > 0
        layer = [self._start] if is_won else []
        while layer:
            if layer[0].stones < self._settings.depth:
                masks = [move_mask(p, [self._best_known(p)[1]]) for p in layer]
            else:
                new = [position for position in layer if position.folded_key() not in known]
                with progress(f"wins at {layer[0].stones} stones", len(new)) as advance:
                    found = iter(self._ask(_hard_win, new, (self._settings.work,), advance))
                masks = [known.get(position.folded_key()) or next(found) for position in layer]
            hard = {position: mask for position, mask in zip(layer, masks, strict=True) if mask}
            wins |= {position.folded_key(): mask for position, mask in hard.items()}
            played = (
                position.play(move)
                for position, mask in hard.items()
                for move in position.legal_moves()
                if move_mask(position, [move]) == mask
            )
            layer = _undecided(_distinct(_children(played)))
        return wins

    def traps(self) -> tuple[dict[int, int], dict[int, int]]:
        """The second player's traps, and its hard wins once one has sprung."""
        board = self._start.board
        if (
            not self._settings.trials
            or evident_score(self._start) is not None
            or self._known_score(self._start) < 0
            or not trap_kernels(board)
        ):
            return {}, {}
        scores = Book.of(board, asdict(self._settings), scores=self._scores)
        plan = Plan(scores, self._questions, self._megabytes)
        plan.make(self._settings.trials)
        sprung = plan.sprung
        with progress("wins after traps", len(sprung)) as advance:
            masks = self._ask(_hard_win, sprung, (_WORK_IN_A_MOVE,), advance)
        return plan.traps, {p.folded_key(): m for p, m in zip(sprung, masks, strict=True) if m}

"""Solve the book's three sections. Costly answers go to a journal, so a kill loses little."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from connectx.agents.champion.traps import TrapPlanner
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime
from connectx.agents.solver.book import Book, move_mask
from connectx.agents.solver.scores import evident_score
from connectx.tools.book.polls import poll_size, reply_votes
from connectx.tools.display.progress import progress
from connectx.tools.positions.solvers import cold_solver, warm_solver
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.storage.journal import Journal
from connectx.tools.workers.pool import Pool

Answer = TypeVar("Answer")

MAX_DEPTH = 12
_BATCH = 32
# A trap is stored once this many trials have passed through it; live search does better below.
_LEAST_VISITS = 12
# With fewer empty cells than this, solving again is cheaper than writing the answer down.
_WORTH_KEEPING = 24


@dataclass(frozen=True)
class BookSettings:
    depth: int = 8
    """Every position of up to this many stones gets its exact score."""
    work: int = 2000
    """A winning move is stored if finding it from cold takes more nodes than this."""
    trials: int = 60_000
    """Lines to the end of the game that the trap planner explores."""


def generate_book(
    path: Path, board: Board, settings: BookSettings, pool: Pool, megabytes: int = 1024
) -> Book:
    """Make a book at `path`. Run again with the same arguments, it goes on where it stopped."""
    if not board.gravity or board.bits > 63 or board.columns > 31:
        raise InputError(f"a book needs a board of at most 63 bits, which {board} is not")
    if not 1 <= settings.depth <= MAX_DEPTH:
        raise InputError(f"depth must be from 1 to {MAX_DEPTH}, not {settings.depth}")
    require_writable(path)
    checkpoint = path.with_name(path.name + ".checkpoint")
    with Journal(checkpoint, "book", {"board": str(board)}) as journal:
        maker = _Maker(board, settings, pool, journal, megabytes)
        sections = {"scores": maker.scores(), "wins": maker.wins(), "traps": maker.traps()}
        book = Book.of(board, asdict(settings), **sections)
        write_atomically(path, book.model.to_bytes())
    return book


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


def _votes(_megabytes: int, position: Position, _tag: str, simulations: int) -> list[int]:
    return reply_votes(position, simulations)


def _answer_all(question: Callable[..., Answer], extra: Any, batch: list[Position]) -> list[Answer]:
    return [question(position, *extra) for position in batch]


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
        self, board: Board, settings: BookSettings, pool: Pool, journal: Journal, megabytes: int
    ) -> None:
        self._start, self._settings, self._pool = Position(board), settings, pool
        self._journal, self._megabytes = journal, megabytes
        self._answers = {tuple(entry[:-1]): entry[-1] for entry in journal.entries()}
        self._scores: dict[int, int] = {}

    def _ask(
        self,
        question: Callable[..., Answer],
        positions: list[Position],
        extra: tuple[int | str, ...],
        advance: Callable[[int], None] = lambda _: None,
    ) -> list[Answer]:
        """The answer for each position: from the journal, or else from the pool.

        The journal tells one question from another by `extra` alone.
        """

        def entry(position: Position) -> tuple[int | str, ...]:
            return position.folded_key(), *extra

        new = [position for position in positions if entry(position) not in self._answers]
        advance(len(positions) - len(new))
        size = min(_BATCH, 1 + len(new) // (8 * self._pool.workers))
        batches = [new[at : at + size] for at in range(0, len(new), size)]
        task = partial(_answer_all, partial(question, self._megabytes), extra)
        for batch, answers in zip(batches, self._pool.map(task, batches), strict=True):
            found = dict(zip(map(entry, batch), answers, strict=True))
            self._journal.append(*([*key, answer] for key, answer in found.items()))
            self._answers |= found
            advance(len(batch))
        return [self._answers[entry(position)] for position in positions]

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

    def wins(self) -> dict[int, int]:
        """Follow the first player's strategy, against every reply, until it is easy."""
        wins: dict[int, int] = {}
        is_won = evident_score(self._start) is None and self._known_score(self._start) > 0
        layer = [self._start] if is_won else []
        while layer:
            if layer[0].stones < self._settings.depth:
                masks = [move_mask(p, [self._best_known(p)[1]]) for p in layer]
            else:
                with progress(f"wins at {layer[0].stones} stones", len(layer)) as advance:
                    masks = self._ask(_hard_win, layer, (self._settings.work,), advance)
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

    def _clamped_scores(self, positions: list[Position], low: int, high: int) -> list[int]:
        stones = positions[0].stones
        if stones <= self._settings.depth:
            return [min(max(self._known_score(position), low), high) for position in positions]
        if self._start.board.cells - stones >= _WORTH_KEEPING:
            return self._ask(_score, positions, (low, high))
        solver = warm_solver(self._start.board, self._megabytes)
        return [solver.score(position, low, high) for position in positions]

    def _poll(self, position: Position, trials: int) -> list[float]:
        is_mirrored = position.key() != position.folded_key()
        stored = position.mirrored() if is_mirrored else position
        (votes,) = self._ask(_votes, [stored], ("votes", poll_size(trials)))
        return [vote / sum(votes) for vote in (votes[::-1] if is_mirrored else votes)]

    def traps(self) -> dict[int, int]:
        """Plan the second player's game after each first move that does not lose."""
        planner = TrapPlanner(self._clamped_scores, self._poll)
        if evident_score(self._start) is not None or self._known_score(self._start) < 0:
            return {}
        root = planner.node(self._start, -self._known_score(self._start), ours=False)
        with progress("traps", self._settings.trials) as advance:
            for _ in range(self._settings.trials):
                planner.grow(root, expansions=self._start.board.cells)
                advance(1)
        return {
            node.position.folded_key(): move_mask(
                node.position, planner.best_moves(node.position, node)
            )
            for node in planner.likely_lines(root, _LEAST_VISITS)
        }

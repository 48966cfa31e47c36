"""Define the `champion` agent. For each move, it takes the first of these that applies.

1. The move is obvious: it wins at once, or is the only safe one.
2. The opening book has a move.
3. The solver finds the outcome in time. In a won position it then looks for the quickest win.
   Otherwise it looks for a trap: a move that keeps the outcome, after which opponents often err.
4. A timed tree search gives its best guess.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from random import Random
from time import perf_counter

from connectx.agents.alphago.player import holds_networks, network_in
from connectx.agents.champion.planner.live import LivePlanner, trap_kernels
from connectx.agents.champion.planner.opponent_model import shipped_opponent_model
from connectx.agents.champion.timed_search import network_config, plain_config, strongest_config
from connectx.agents.kernels.cpu_features import core_count
from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.tree import Tree
from connectx.agents.players.model import Array, Model, shared_model
from connectx.agents.players.options import option
from connectx.agents.players.player import Searcher
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify_once
from connectx.agents.rules.position import Position
from connectx.agents.solver.opening_book import Book, open_book, shipped_book
from connectx.agents.solver.scores import has_obvious_move
from connectx.agents.solver.solver import OutOfTime, Solver, can_solve

# Shares of the spare overage. The outcome is worth far more than how soon it comes.
_OVERAGE_FOR_OUTCOME = 0.6
_OVERAGE_FOR_EXACT_SCORE = 0.15
# With this many empty cells or fewer, the solver nearly always finishes.
_SOLVABLE_COMPILED = 36
_SOLVABLE_PLAIN = 26
# With up to this many more, it sometimes does.
_SOMETIMES_SOLVABLE = 16
# The solver's share of the time, by how likely it is to finish. The timed search gets the rest.
_SHARE_IF_LIKELY = 0.8
_SHARE_IF_POSSIBLE = 0.15
_SHARE_IF_UNLIKELY = 0.05
# A move from the book waits no longer than this for the compiler, which carries on behind it.
_BOOK_WAIT_SECONDS = 6.0


@dataclass(kw_only=True)
class Champion(Searcher):
    """An opening book, the exact solver, traps when it cannot win, and a search for the rest."""

    traps: bool = option(True, "when drawn or lost, play where fallible opponents err")
    model: str | None = option(None, "from `connectx train alphago`; it guides the timed search")
    book: str | None = option(None, "from `connectx book`, in place of the shipped one")
    threads: int = option(2, "the most cores for a position that is slow to solve", 1, 64)

    def __post_init__(self) -> None:
        self._engine: _Engine | None = None

    def choose(self, position: Position, clock: Clock) -> int:
        """Return the best move that the time allows it to find."""
        board = position.board
        if self._engine is None or self._engine.board != board:
            self._engine = _Engine(
                board,
                self.random,
                sets_traps=self.traps,
                threads=min(self.threads, core_count()),
                book=self._book_for(board),
                search_config=self._search_config(board),
            )
        return self._engine.move(position, clock)

    def fallback_move(self, position: Position, clock: Clock) -> int:
        """Play as usual. A model or a book that does not fit is only left out."""
        return self.choose(position, clock)

    def unsupported_reason(self, board: Board) -> str | None:
        """Return why the user's model or book does not fit `board`, or None."""
        if self._model and self._model.board != board:
            return f"{self.model} is for {self._model.board}, and does not fit {board}"
        if self._book and self._book.model.board != board:
            return f"{self.book} is for {self._book.model.board}, and does not fit {board}"
        return None

    def kernels(self, board: Board) -> list[Variant]:
        """Return the kernels of the solver, the traps and the timed search."""
        kernels = Solver.kernels(board)
        if self.traps and can_solve(board):
            kernels += trap_kernels(board)
        return kernels + self._search_config(board).variants(board)

    @cached_property
    def _model(self) -> Model | None:
        if not self.model:
            return None
        model = shared_model(self.model, "alphago")
        if not holds_networks(model):
            raise InputError(f"{self.model} is damaged: its arrays do not fit together")
        return model

    @cached_property
    def _book(self) -> Book | None:
        return open_book(self.book) if self.book else None

    def _book_for(self, board: Board) -> Book | None:
        if self._book and self._book.model.board == board:
            return self._book
        return shipped_book(board)

    def _search_config(self, board: Board) -> SearchConfig:
        if self._model and self._model.board == board:
            return network_config(network_in(self._model))
        return strongest_config(board)


class _Engine:
    """All that the champion keeps from move to move on one board."""

    def __init__(
        self,
        board: Board,
        random: Random,
        *,
        sets_traps: bool,
        threads: int,
        book: Book | None,
        search_config: SearchConfig,
    ) -> None:
        self.board = board
        self._random = random
        self._sets_traps = sets_traps
        self._search_config = search_config
        self._book = book
        self._solver = Solver(board, book=self._book, threads=threads) if can_solve(board) else None
        self._planner: LivePlanner | None = None
        self._after_last_move: Position | None = None
        self._solved_last_move = False

    def move(self, position: Position, clock: Clock) -> int:
        before_reply = self._after_last_move
        if before_reply is None or position.stones < before_reply.stones:  # A new game.
            before_reply = Position(self.board)
            self._solved_last_move = False
            if self._solver and self._sets_traps:
                self._planner = LivePlanner(self._solver, self._prior())

        if self._planner:
            self._planner.note_reply(before_reply, position)
        move = self._choose(position, clock)
        self._after_last_move = position.play(move)
        return move

    def _choose(self, position: Position, clock: Clock) -> int:
        if has_obvious_move(position):
            return position.sensible_move()
        move = None
        if self._solver:
            move = self._exact_move(self._solver, position, clock)
        self._solved_last_move = move is not None
        if move is None:
            return self._searched_move(position, clock)
        return move

    def _exact_move(self, solver: Solver, position: Position, clock: Clock) -> int | None:
        """Return a move that is known to keep the outcome, or None if none is found in time."""
        book_wins = self._book_moves("wins", position)
        book_traps = self._book_moves("traps", position) if self._sets_traps else []
        if book_wins or book_traps or self._book_scores_every_move(position):
            solver.kernel.wait(clock, _BOOK_WAIT_SECONDS)
        else:
            solver.kernel.wait(clock)
        if book_wins:
            return self._random.choice(book_wins)
        if book_traps:
            if self._planner and not self._book_scores_every_move(position):
                self._planner.catch_up(clock)
            return self._random.choice(book_traps)
        return self._solved_move(solver, position, clock)

    def _solved_move(self, solver: Solver, position: Position, clock: Clock) -> int | None:
        """Find a move that keeps the outcome, and then improve on it while there is time."""
        move = None
        with suppress(OutOfTime):
            with solver.limit(seconds=self._seconds_for_outcome(solver, position, clock)):
                outcome = solver.outcome(position)
                if outcome >= 0:
                    move = solver.move_reaching(position, outcome)

            # Where the book has the scores, a trap would need the longest searches of the game.
            if self._planner and outcome <= 0 and not self._book_scores_every_move(position):
                traps = self._planner.best_moves(position, outcome, clock)
                if traps:
                    return self._random.choice(traps)

            overage_share = _OVERAGE_FOR_EXACT_SCORE if solver.kernel.compiled else 0
            with solver.limit(seconds=clock.deadline(overage_share) - perf_counter()):
                move = solver.move_reaching(position, solver.score(position))
        return move

    def _seconds_for_outcome(self, solver: Solver, position: Position, clock: Clock) -> float:
        """The likelier the solver is to finish, the less time is held back for the search."""
        solvable = _SOLVABLE_COMPILED if solver.kernel.compiled else _SOLVABLE_PLAIN
        empty = self.board.cells - position.stones
        now = perf_counter()
        # Where the book of 7x6 ends, even plain Python solves most positions within the overage.
        if self._solved_last_move or empty <= solvable or self.board == STANDARD:
            return _SHARE_IF_LIKELY * (clock.deadline(_OVERAGE_FOR_OUTCOME) - now)
        if empty < solvable + _SOMETIMES_SOLVABLE:
            return _SHARE_IF_POSSIBLE * (clock.deadline() - now)
        return _SHARE_IF_UNLIKELY * (clock.deadline() - now)

    def _searched_move(self, position: Position, clock: Clock) -> int:
        self._tree.wait_for_compiler(clock)
        # A failed attempt to solve may have run past the deadline. Even then, search a little.
        now = perf_counter()
        move_seconds = max(now, clock.deadline()) - clock.started
        after_a_brief_search = min(now + move_seconds / 20, clock.latest_end(1.0))
        return self._tree.best_move(position, max(clock.deadline(), after_a_brief_search))

    @cached_property
    def _tree(self) -> Tree:
        config = self._search_config
        if self._solver and not self._solver.kernel.compiled:
            config = plain_config(self.board, shipped_opponent_model().network)
        return Tree(self.board, config, self._random)

    def _prior(self) -> Array:
        """A book that was prepared against known opponents has a prior of its own."""
        model = shipped_opponent_model()
        if self._book is None or "prior" not in self._book.model.arrays:
            return model.prior
        prior = self._book.model.arrays["prior"]
        has_our_engines = self._book.model.settings.get("engines") == model.engines
        if has_our_engines and prior.shape == model.prior.shape and (prior > 0).all():
            return prior
        notify_once("the book's prior is for another opponent model: only its moves are used")
        return model.prior

    def _book_scores_every_move(self, position: Position) -> bool:
        return self._book is not None and position.stones < self._book.depth

    def _book_moves(self, section: str, position: Position) -> list[int]:
        return self._book.moves(section, position) if self._book else []

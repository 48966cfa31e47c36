"""The champion's order of business: book, outcome, quickest win or traps; else a timed search."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from random import Random
from time import perf_counter

from connectx.agents.alphago.player import holds_networks, network_in
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.timed_search import network_config, plain_config, strongest_config
from connectx.agents.champion.trapper import Trapper, trap_kernels
from connectx.agents.kernels.definition import Variant
from connectx.agents.mcts.tree import SearchConfig, Tree
from connectx.agents.players.model import Model, shared_model
from connectx.agents.players.options import option
from connectx.agents.players.player import Searcher
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.search import search
from connectx.agents.solver.solver import OutOfTime, Solver, can_solve

# Shares of the spare overage. The outcome is worth far more than how soon it comes.
_FOR_OUTCOME, _FOR_EXACT_SCORE = 0.6, 0.15
# With this many empty cells or fewer, the solver nearly always finishes.
_REACH_COMPILED, _REACH_PLAIN = 36, 26
# A move from the book waits no longer than this for the compiler, which carries on behind it.
_BOOK_WAIT = 6.0


@dataclass(kw_only=True)
class Champion(Searcher):
    """Perfect on 7x6, and sets traps when it cannot win; elsewhere it solves what it can."""

    traps: bool = option(True, "when drawn or lost, play where fallible opponents err")
    model: str | None = option(None, "from `connectx train alphago`; it guides the timed search")

    def __post_init__(self) -> None:
        self._game: _Game | None = None

    @cached_property
    def _model(self) -> Model | None:
        model = shared_model(self.model, "alphago") if self.model else None
        if model and not holds_networks(model):
            raise InputError(f"{self.model} is damaged: its arrays do not fit together")
        return model

    def misfit(self, board: Board) -> str | None:
        if self._model and self._model.board != board:
            return f"{self.model} is for {self._model.board}, and does not fit {board}"
        return None

    def _recipe(self, board: Board) -> SearchConfig:
        if self._model and not self.misfit(board):
            return network_config(network_in(self._model))
        return strongest_config(board)

    def kernels(self, board: Board) -> list[Variant]:
        if not can_solve(board):
            return self._recipe(board).variants(board)
        traps = trap_kernels(board) if self.traps else []
        return [Variant.of(search, board), *traps, *self._recipe(board).variants(board)]

    def choose(self, position: Position, clock: Clock) -> int:
        if self._game is None or self._game.board != position.board:
            self._game = _Game(
                position.board, self.random, self.traps, self._recipe(position.board)
            )
        return self._game.move(position, clock)

    improvise = choose


class _Game:
    """All that the champion keeps from move to move on one board."""

    def __init__(self, board: Board, random: Random, traps: bool, recipe: SearchConfig) -> None:
        self.board, self._random, self._traps, self._recipe = board, random, traps, recipe
        self._book = shipped_book(board)
        self._solver = Solver(board, book=self._book) if can_solve(board) else None
        self._trapper: Trapper | None = None
        self._last_stones = -1
        self._was_solved = False

    @cached_property
    def _tree(self) -> Tree:
        recipe = self._recipe
        if self._solver and not self._solver.kernel.compiled:
            recipe = plain_config(self.board, shipped_population().network)
        return Tree(self.board, recipe, self._random)

    def move(self, position: Position, clock: Clock) -> int:
        if position.stones <= self._last_stones or self._last_stones < 0:
            self._trapper = Trapper(self._solver) if self._solver and self._traps else None
            self._was_solved = False
        self._last_stones = position.stones
        if self._trapper:
            self._trapper.see(position)
        move = self._chosen_move(position, clock)
        if self._trapper:
            self._trapper.see(position.play(move))
        return move

    def _chosen_move(self, position: Position, clock: Clock) -> int:
        if position.winning_moves() or len(position.safe_moves()) < 2:
            return position.sensible_move()
        move = self._exact_move(self._solver, position, clock) if self._solver else None
        self._was_solved = move is not None
        return self._searched_move(position, clock) if move is None else move

    def _searched_move(self, position: Position, clock: Clock) -> int:
        self._tree.wait_for_compiler(clock)
        # Even after a failed attempt to solve, which may have run into overage, search a little.
        now = perf_counter()
        brief = min(now + (max(now, clock.deadline()) - clock.started) / 20, clock.limit(1.0))
        return self._tree.best_move(position, max(clock.deadline(), brief))

    def _is_in_book(self, position: Position) -> bool:
        """Whether the book has the score of every move."""
        return self._book is not None and position.stones < self._book.depth

    def _prepared_moves(self, section: str, position: Position) -> list[int]:
        return self._book.moves(section, position) if self._book else []

    def _exact_move(self, solver: Solver, position: Position, clock: Clock) -> int | None:
        """A move that is known to keep the outcome, and the best such move that time allows."""
        wins = self._prepared_moves("wins", position)
        prepared = wins or (self._prepared_moves("traps", position) if self._traps else [])
        if prepared or self._is_in_book(position):
            solver.kernel.wait(clock, _BOOK_WAIT)
        else:
            solver.kernel.wait(clock)
        if prepared:
            if self._trapper and not wins and not self._is_in_book(position):
                self._trapper.catch_up(clock)
            return self._random.choice(prepared)
        move = None
        with suppress(OutOfTime):
            solver.deadline = self._deadline_for_outcome(solver, position, clock)
            outcome = solver.outcome(position)
            if outcome >= 0:
                move = solver.move_reaching(position, outcome)
            # Inside the book's scores a trap would need the dearest searches of the whole game.
            trapper = self._trapper if outcome <= 0 and not self._is_in_book(position) else None
            if trapper and (traps := trapper.best_moves(position, outcome, clock)):
                return self._random.choice(traps)
            solver.deadline = clock.deadline(_FOR_EXACT_SCORE if solver.kernel.compiled else 0)
            move = solver.move_reaching(position, solver.score(position))
        return move

    def _deadline_for_outcome(self, solver: Solver, position: Position, clock: Clock) -> float:
        """The likelier the solver is to finish, the less time is held back for the search."""
        reach = _REACH_COMPILED if solver.kernel.compiled else _REACH_PLAIN
        empty, now = self.board.cells - position.stones, perf_counter()
        # Where a book ends, even plain Python solves most positions within the overage.
        if self._was_solved or empty <= reach or self._book:
            return now + 0.8 * (clock.deadline(_FOR_OUTCOME) - now)
        return now + (0.15 if empty < reach + 16 else 0.05) * (clock.deadline() - now)

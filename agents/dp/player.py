"""The `dp` agent: one look-up a move."""

from __future__ import annotations

import math
from dataclasses import dataclass
from time import perf_counter

from connectx.agents.dp.state_space import layers_of, log_size, require_small
from connectx.agents.dp.sweeps import Values
from connectx.agents.players.model import Array, Model, find, from_gaps
from connectx.agents.players.time_control import Clock
from connectx.agents.players.trained import Trained
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, say_once
from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import fold

# Building during a game must fit Kaggle's memory, and its clock on a machine a few times slower.
_MOST_STATES_IN_A_GAME = 10_000_000
_SECONDS_A_STATE = 2e-6

_built: dict[Board, tuple[Array, Array]] = {}


def solved_table(board: Board) -> Model:
    """Perfect play on `board`, by one backward sweep of value iteration."""
    values = Values(list(layers_of(board)))
    values.improve()
    return Model("dp", board, values.table())


def _unpack(model: Model) -> tuple[Array, Array]:
    return from_gaps(model.arrays["gaps"]), model.arrays["moves"]


@dataclass(kw_only=True)
class DynamicProgramming(Trained):
    """Plays from a table of every position of a small board, saved or built on first use."""

    needs_gravity = False
    kind = "dp"
    needs = ("gaps", "moves")

    def __post_init__(self) -> None:
        self._saved: tuple[Array, Array] | None = None

    def is_sound(self, model: Model) -> bool:
        return model.arrays["gaps"].shape == model.arrays["moves"].shape

    def misfit(self, board: Board) -> str | None:
        if self.model:
            return super().misfit(board)
        try:
            require_small(board)
        except InputError as error:
            return str(error)
        if log_size(board) > math.log10(_MOST_STATES_IN_A_GAME):
            return f"a table for {board} is too large to build in a game (train one first)"
        return None

    def advice(self, board: Board) -> str:
        if self.model:
            return super().advice(board)
        return f"{self.misfit(board)}: playing without it, so results are for {self.fallback}"

    def _table(self, board: Board, clock: Clock) -> tuple[Array, Array] | None:
        if self.model:
            self._saved = self._saved or _unpack(self.trained)
            return self._saved
        cost = 10 ** log_size(board) * _SECONDS_A_STATE
        if board not in _built and perf_counter() + cost < clock.limit(0.5):
            _built[board] = _unpack(solved_table(board))
        return _built.get(board)

    def choose(self, position: Position, clock: Clock) -> int:
        table = self._table(position.board, clock)
        if table is None:
            say_once(f"no time to build a table for {position.board}: playing without it")
            return position.sensible_move()
        key, move_map = fold(position)
        stored = find(*table, key)  # None only for a position that no game can reach.
        return position.sensible_move() if stored is None else move_map.index(stored)

"""Define the `dp` agent, which looks its move up in a table of every position.

The table comes from `model=FILE`. Without that, the agent solves the board during its first move,
if the board is small enough and the clock allows it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

from connectx.agents.dp.state_space import layers_of, log_size, require_small
from connectx.agents.dp.sweeps import Values
from connectx.agents.players.model import Array, Model
from connectx.agents.players.sorted_table import delta_decode, value_of_key
from connectx.agents.players.time_control import Clock
from connectx.agents.players.trained import Trained
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify_once
from connectx.agents.rules.position import Position
from connectx.agents.rules.symmetry import canonical_key

# Building during a game must fit Kaggle's memory, and its clock on a machine a few times slower.
_MOST_STATES_IN_A_GAME = 10_000_000
_SECONDS_PER_STATE = 2e-6
_OVERAGE_SHARE = 0.5


class _PolicyTable(NamedTuple):
    keys: Array  # Sorted.
    moves: Array

    @staticmethod
    def of(model: Model) -> _PolicyTable:
        return _PolicyTable(delta_decode(model.arrays["gaps"]), model.arrays["moves"])


_built_tables: dict[Board, _PolicyTable] = {}


def solved_table(board: Board) -> Model:
    """Return a model that plays `board` perfectly, from one backward sweep of value iteration."""
    values = Values(list(layers_of(board)))
    values.improve()
    return Model("dp", board, values.table())


@dataclass(kw_only=True)
class DynamicProgramming(Trained):
    """Plays from a table of every position of a small board, saved or built on first use."""

    needs_gravity = False
    kind = "dp"
    needs = ("gaps", "moves")

    def choose(self, position: Position, clock: Clock) -> int:
        """Return the table's move, mapped back from the orientation in which it is stored."""
        table = self._table(position.board, clock)
        if table is None:
            notify_once(f"no time to build a table for {position.board}: playing without it")
            return position.sensible_move()
        key, move_map = canonical_key(position)
        stored_move = value_of_key(table.keys, table.moves, key)
        if stored_move is None:  # No real game can reach this position.
            return position.sensible_move()
        return move_map.index(stored_move)

    def has_valid_shapes(self, model: Model) -> bool:
        """Return whether there is a move for each key."""
        return model.arrays["gaps"].shape == model.arrays["moves"].shape

    def unsupported_reason(self, board: Board) -> str | None:
        """Return why there can be no table for `board`, or None if there can."""
        if self.model:
            return super().unsupported_reason(board)
        try:
            require_small(board)
        except InputError as error:
            return str(error)
        if log_size(board) > math.log10(_MOST_STATES_IN_A_GAME):
            return f"a table for {board} is too large to build in a game (train one first)"
        return None

    def unsupported_notice(self, board: Board) -> str:
        """Return the reason, and what the agent plays instead."""
        if self.model:
            return super().unsupported_notice(board)
        reason = self.unsupported_reason(board)
        return f"{reason}: playing without it, so results are for {self.fallback}"

    @cached_property
    def _saved_table(self) -> _PolicyTable:
        return _PolicyTable.of(self.loaded_model)

    def _table(self, board: Board, clock: Clock) -> _PolicyTable | None:
        if self.model:
            return self._saved_table
        if board not in _built_tables:
            seconds_to_build = 10 ** log_size(board) * _SECONDS_PER_STATE
            if perf_counter() + seconds_to_build < clock.latest_end(_OVERAGE_SHARE):
                _built_tables[board] = _PolicyTable.of(solved_table(board))
        return _built_tables.get(board)

"""Define the options with which `heuristic` and `minimax` choose how to score a board.

Each of the two agents has a kernel that calls `board_score`, the course's heuristic. If the user
gives weights, or a function, this builds that kernel with another heuristic in its place.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from connectx.agents.evaluation.custom_heuristic import as_board_score
from connectx.agents.evaluation.weighted_heuristic import (
    GROUPS,
    MAX_INAROW,
    MAX_WEIGHT,
    course_weights,
    weighted_score,
    weights_buffer,
)
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.plain_python import plain_function
from connectx.agents.kernels.primitives import Ints, zeros
from connectx.agents.kernels.variant import Variant
from connectx.agents.players.model import Array, shared_model
from connectx.agents.players.options import Function, Numbers, option
from connectx.agents.players.player import Player
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError

_RANGE = (-MAX_WEIGHT, MAX_WEIGHT)


@dataclass(kw_only=True)
class HeuristicOptions(Player):
    """A player that scores boards. A subclass sets `entry`, its kernel that calls `board_score`."""

    entry: ClassVar[Any]

    heuristic: Function | None = option(None, "your own fn(grid, mark, config); in Python only")
    model: str | None = option(None, "weights from `connectx train weights`")
    own_windows: Numbers | None = option(
        None, "points for a window with 1, 2, ... own stones", *_RANGE
    )
    their_windows: Numbers | None = option(None, "the same for the opponent's", *_RANGE)
    own_threats: Numbers | None = option(
        None, "points for an odd threat, and for an even one", *_RANGE
    )
    their_threats: Numbers | None = option(None, "the same for the opponent's", *_RANGE)
    columns: Numbers | None = option(None, "points for a stone in each column", *_RANGE)

    def __post_init__(self) -> None:
        if self.heuristic and self._is_weighted:
            raise InputError("give either a heuristic or weights, not both")

    def kernel_and_weights(self, board: Board, clock: Clock) -> tuple[Any, Ints]:
        """Return `entry` built with the chosen heuristic, and the weights to pass to it."""
        if self.heuristic:
            board_score = as_board_score(self.heuristic, board)
            variant = Variant.of(type(self).entry, board, board_score=board_score)
            return plain_function(variant), zeros(1)
        weights = weights_buffer(self._weight_groups(board)) if self._is_weighted else zeros(1)
        (variant,) = self.own_kernels(board)
        return accelerator_of(variant).wait(clock).run, weights

    def own_kernels(self, board: Board) -> list[Variant]:
        """Return `entry`, unless it must call a user's function, which cannot be compiled."""
        if self.heuristic:
            return []
        if self._is_weighted:
            return [Variant.of(type(self).entry, board, board_score=weighted_score)]
        return [Variant.of(type(self).entry, board)]

    def unsupported_reason(self, board: Board) -> str | None:
        """Return why the given weights do not fit `board`, or None if they do."""
        if not self._is_weighted:
            return None
        if self.model:
            models_board = shared_model(self.model, "weights", GROUPS).board
            if models_board != board:
                return f"{self.model} is for {models_board}, and does not fit {board}"
        if board.reach >= MAX_INAROW:
            return f"weights take at most {MAX_INAROW} in a row"
        given = self._weight_groups(board)
        for name, wanted in course_weights(board).items():
            if given[name].shape != wanted.shape:
                return f"on {board}, {name} takes {wanted.shape[1]} numbers, or that for each seat"
        return None

    @property
    def _is_weighted(self) -> bool:
        return any(getattr(self, name) is not None for name in ("model", *GROUPS))

    def _weight_groups(self, board: Board) -> dict[str, Array]:
        """Take each group from its option, the model or the course. Shapes are not checked."""
        groups = course_weights(board)
        if self.model:
            stored = shared_model(self.model, "weights", GROUPS).arrays
            groups = {name: stored[name] for name in GROUPS}
            if not all((np.abs(group) <= MAX_WEIGHT).all() for group in groups.values()):
                raise InputError(f"{self.model} is damaged: a weight is out of range")
        for name in GROUPS:
            given = getattr(self, name)
            if not given:
                continue
            is_given_for_each_seat = len(given) == 2 * groups[name].shape[-1]
            if is_given_for_each_seat:
                groups[name] = np.reshape(given, (2, -1))
            else:
                groups[name] = np.array([given, given])
        return groups

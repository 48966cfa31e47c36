"""The options that choose a board score, which `heuristic` and `minimax` share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from connectx.agents.evaluation.custom_heuristic import leaf_scorer
from connectx.agents.evaluation.weighted_heuristic import (
    GROUPS,
    MAX_INAROW,
    MAX_WEIGHT,
    course_weights,
    weighted_score,
    weights_buffer,
)
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.definition import Variant
from connectx.agents.kernels.primitives import Ints, zeros
from connectx.agents.players.model import Array, shared_model
from connectx.agents.players.options import Function, Numbers, option
from connectx.agents.players.player import Player
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError

_RANGE = -MAX_WEIGHT, MAX_WEIGHT


@dataclass(kw_only=True)
class HeuristicOptions(Player):
    """A player whose `entry` kernel calls `board_score`."""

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

    @property
    def _is_weighted(self) -> bool:
        return any(getattr(self, name) is not None for name in ("model", *GROUPS))

    def _groups(self, board: Board) -> dict[str, Array]:
        """The course's weights, then the model's, then the options. They may not fit."""
        groups = course_weights(board)
        if self.model:
            stored = shared_model(self.model, "weights", GROUPS).arrays
            if not all((np.abs(stored[name]) <= MAX_WEIGHT).all() for name in GROUPS):
                raise InputError(f"{self.model} is damaged: a weight is out of range")
            groups = {name: stored[name] for name in GROUPS}
        for name in GROUPS:
            if given := getattr(self, name):
                is_by_seat = len(given) == 2 * groups[name].shape[-1]
                groups[name] = np.reshape(given, (2, -1)) if is_by_seat else np.array([given] * 2)
        return groups

    def misfit(self, board: Board) -> str | None:
        if not self._is_weighted:
            return None
        if self.model and (made_for := shared_model(self.model, "weights", GROUPS).board) != board:
            return f"{self.model} is for {made_for}, and does not fit {board}"
        if board.reach >= MAX_INAROW:
            return f"weights take at most {MAX_INAROW} in a row"
        given = self._groups(board)
        for name, wanted in course_weights(board).items():
            if given[name].shape != wanted.shape:
                return f"on {board}, {name} takes {wanted.shape[1]} numbers, or that for each seat"
        return None

    def own_kernels(self, board: Board) -> list[Variant]:
        swapped = {"board_score": weighted_score} if self._is_weighted else {}
        return [] if self.heuristic else [Variant.of(type(self).entry, board, **swapped)]

    def scorer(self, board: Board, clock: Clock) -> tuple[Any, Ints]:
        """`entry` with the chosen score, and the weights to pass to it."""
        if self.heuristic:
            own = Variant.of(
                type(self).entry, board, board_score=leaf_scorer(self.heuristic, board)
            )
            return own.build(compiled=False), zeros(1)
        weights = weights_buffer(self._groups(board)) if self._is_weighted else zeros(1)
        return accelerator_of(self.own_kernels(board)[0]).wait(clock).run, weights

"""Define what both environments share: their options, observations, rewards and pictures.

`EnvOptions` checks the keywords of `gymnasium.make`. A *grid* is the board as Kaggle has it: an
array [row, column] of marks, with the top row first.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from connectx.agents.players.model import Array
from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.board import Board

# An event is what a step came to, for the learner. The first two leave the game going.
STEP = 0
RESTART = 1  # In the vector environment, the step began a new game.
WIN = 2
DRAW = 3
LOSS = 4
ILLEGAL = 5

FORFEIT = -1  # It stands for the column of an opponent that gave no legal move.
RANDOM_SEAT = -1
SEATS = {"first": 0, "second": 1, "random": RANDOM_SEAT}
RENDER_MODES = ["ansi", "rgb_array", "human"]
_DEFAULT_REWARDS = {"step": 0.0, "win": 1.0, "draw": 0.0, "loss": -1.0, "illegal": -1.0}
# The colours of an empty cell, of marks 1 and 2, and of the frame.
_COLOURS = np.array([(255, 255, 255), (214, 59, 59), (243, 196, 49), (36, 80, 158)], np.uint8)
_FRAME = 3
_CELL_PIXELS = 40
_HOLE_RADIUS = 0.42 * _CELL_PIXELS


@dataclass(frozen=True, kw_only=True)
class EnvOptions:
    """These are the options of an environment, as `ConnectXEnv` describes them."""

    rows: int = 6
    columns: int = 7
    inarow: int = 4
    seat: str = "random"
    observation: str = "course"
    rewards: Mapping[str, float] = field(default_factory=dict)
    render_mode: str | None = None

    def __post_init__(self) -> None:
        self.board.within_limits()
        _require_known("seat", self.seat, SEATS)
        _require_known("observation", self.observation, ("course", "planes"))
        for name in self.rewards:
            _require_known("reward", name, _DEFAULT_REWARDS)
        _require_known("render mode", self.render_mode or "ansi", RENDER_MODES)

    @cached_property
    def board(self) -> Board:
        """Return the shape of the game."""
        return Board(self.rows, self.columns, self.inarow)

    @cached_property
    def reward_by_event(self) -> list[float]:
        """Return the rewards, in a list that an event indexes."""
        rewards = {**_DEFAULT_REWARDS, **self.rewards}
        by_event = {
            STEP: rewards["step"],
            RESTART: 0.0,
            WIN: rewards["win"],
            DRAW: rewards["draw"],
            LOSS: rewards["loss"],
            ILLEGAL: rewards["illegal"],
        }
        return [float(by_event[event]) for event in sorted(by_event)]

    def observation_space(self) -> spaces.Box:
        """Return the space of one game's observations."""
        if self.observation == "course":
            return spaces.Box(0, 2, (1, self.rows, self.columns), np.int64)
        return spaces.Box(0, 1, (2, self.rows, self.columns), np.float32)

    def observe(self, grids: Array, marks: Any) -> Array:
        """Return the grids as they are, or as one plane of own stones and one of the opponent's.

        `grids` is [..., 1, row, column], and the observer's `marks` broadcast against it.
        """
        if self.observation == "course":
            return grids.astype(np.int64)
        opponent_marks = 3 - marks
        return np.concatenate([grids == marks, grids == opponent_marks], axis=-3, dtype=np.float32)

    def render(self, grid: Array) -> Any:
        """Return the grid as an image or as text, or print it, as the render mode says."""
        if self.render_mode == "rgb_array":
            return _image_of(grid)
        lines = [" ".join(".XO"[mark] for mark in row) for row in grid.tolist()]
        text = "\n".join(lines) + "\n"
        if self.render_mode == "human":
            print(text)
        return text if self.render_mode == "ansi" else None


def _require_known(what: str, name: Any, known: Collection[str]) -> None:
    if name not in known:
        raise unknown_name_error(what, str(name), known)


def _image_of(grid: Array) -> Array:
    from_centre = np.abs(np.arange(_CELL_PIXELS) - (_CELL_PIXELS - 1) / 2)
    one_hole = np.hypot(from_centre, from_centre[:, None]) < _HOLE_RADIUS
    is_hole = np.tile(one_hole, grid.shape)
    mark_by_pixel = grid.repeat(_CELL_PIXELS, axis=0).repeat(_CELL_PIXELS, axis=1)
    return _COLOURS[np.where(is_hole, mark_by_pixel, _FRAME)]

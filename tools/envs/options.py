"""What the two forms of the environment share: their options, observations and pictures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from connectx.agents.players.model import Array
from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.board import Board

# What a step can come to. The first two leave the game going.
STEP, RESTART, WIN, DRAW, LOSS, ILLEGAL = range(6)
_REWARDS = {"step": 0.0, "win": 1.0, "draw": 0.0, "loss": -1.0, "illegal": -1.0}
SEATS = {"first": 0, "second": 1, "random": -1}
RENDER_MODES = ["ansi", "rgb_array", "human"]
_COLOURS = np.array([(255, 255, 255), (214, 59, 59), (243, 196, 49), (36, 80, 158)], np.uint8)
_PIXELS = 40


@dataclass(frozen=True, kw_only=True)
class Setting:
    rows: int = 6
    columns: int = 7
    inarow: int = 4
    seat: str = "random"
    observation: str = "course"
    rewards: Mapping[str, float] = field(default_factory=dict)
    render_mode: str | None = None

    def __post_init__(self) -> None:
        self.board.within_limits()
        given = [
            ("seat", self.seat, SEATS),
            ("observation", self.observation, ("course", "planes")),
        ]
        given += [("reward", name, _REWARDS) for name in self.rewards]
        for what, name, known in [
            *given,
            ("render mode", self.render_mode or "ansi", RENDER_MODES),
        ]:
            if name not in known:
                raise unknown_name_error(what, str(name), known)

    @cached_property
    def board(self) -> Board:
        return Board(self.rows, self.columns, self.inarow)

    @cached_property
    def reward_of(self) -> list[float]:
        """By what the step came to."""
        step, *endings = map(float, {**_REWARDS, **self.rewards}.values())
        return [step, 0.0, *endings]

    def observation_space(self) -> spaces.Box:
        if self.observation == "course":
            return spaces.Box(0, 2, (1, self.rows, self.columns), np.int64)
        return spaces.Box(0, 1, (2, self.rows, self.columns), np.float32)

    def observe(self, grids: Array, marks: Any) -> Array:
        """Kaggle's marks as they are, or a plane each for own and opposing stones.

        `grids` is [..., 1, row, column], and `marks` broadcasts against it.
        """
        if self.observation == "course":
            return grids.astype(np.int64)
        return np.concatenate([grids == marks, grids == 3 - marks], axis=-3, dtype=np.float32)

    def render(self, grid: Array) -> Any:
        if self.render_mode == "rgb_array":
            across = np.abs(np.arange(_PIXELS) - (_PIXELS - 1) / 2)
            is_hole = np.tile(np.hypot(across, across[:, None]) < 0.42 * _PIXELS, grid.shape)
            return _COLOURS[np.where(is_hole, grid.repeat(_PIXELS, 0).repeat(_PIXELS, 1), 3)]
        text = "".join(" ".join(".XO"[cell] for cell in row) + "\n" for row in grid.tolist())
        if self.render_mode == "human":
            print(text)
        return text if self.render_mode == "ansi" else None

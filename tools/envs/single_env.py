"""One game at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position
from connectx.tools.envs.opponents import Opponents
from connectx.tools.envs.options import (
    DRAW,
    ILLEGAL,
    LOSS,
    RENDER_MODES,
    SEATS,
    STEP,
    WIN,
    Setting,
)
from connectx.tools.loading.agent import AgentLike

_OUTCOMES = {WIN: "win", DRAW: "draw", LOSS: "loss", ILLEGAL: "illegal"}


class ConnectXEnv(gymnasium.Env[Array, Any]):
    """A step is the learner's move and the opponent's reply. An illegal move ends the game.

    `opponent` is any agent, "self" for the copies given to `remember`, or a list to draw from.
    The other options are those of `Setting`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012

    def __init__(
        self, opponent: AgentLike | Sequence[AgentLike] = "random", **options: Any
    ) -> None:
        self._setting = Setting(**options)
        self._opponents, self.render_mode = (
            Opponents(opponent, self._setting),
            self._setting.render_mode,
        )
        self.observation_space = self._setting.observation_space()
        self.action_space = gymnasium.spaces.Discrete(self._setting.columns)
        self.position, self.mark, self._event = Position(self._setting.board), 1, STEP
        self._grid = np.zeros((1, self._setting.rows, self._setting.columns), np.int8)
        self._cells = [0] * self._setting.board.cells
        self._mover: Any = None

    def remember(self, learner: Any) -> None:
        """Keep a copy of a Stable-Baselines3 model, or of any `learner(observation) -> column`."""
        self._opponents.remember(learner)

    def action_masks(self) -> Array:
        return np.asarray(self._grid[0, 0] == 0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        luck, seat = int(self.np_random.integers(2**62)), SEATS[self._setting.seat]
        self.mark, self._mover = (
            1 + (luck & 1 if seat < 0 else seat),
            self._opponents.draw(luck >> 1),
        )
        self.position, self._cells = Position(self._setting.board), [0] * len(self._cells)
        self._grid[:] = 0
        # On some boards the opponent's first move ends the game, which the first step then tells.
        self._event = self._reply() if self.mark == 2 else STEP
        return self._observe(), {"mark": self.mark}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._mover is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if self._event == STEP:
            self._event = self._place(int(action), WIN)
        if self._event == STEP:
            self._event = self._reply()
        info: dict[str, Any] = {"mark": self.mark}
        if self._event != STEP:
            info["outcome"] = _OUTCOMES[self._event]
        return (
            self._observe(),
            self._setting.reward_of[self._event],
            self._event != STEP,
            False,
            info,
        )

    def _observe(self) -> Array:
        if self.render_mode == "human":
            self.render()
        return self._setting.observe(self._grid, self.mark)

    def _place(self, column: int, for_a_line: int) -> int:
        before, board = self.position, self.position.board
        if not 0 <= column < board.columns or self._cells[column]:
            return ILLEGAL
        self.position = after = before.play(column)
        cell = board.cell_of_bit[(after.occupied ^ before.occupied).bit_length() - 1]
        self._cells[cell] = self._grid.flat[cell] = before.mark
        return for_a_line if after.is_lost() else DRAW if after.occupied == board.full else STEP

    def _reply(self) -> int:
        column = self._opponents.reply(self._mover, self.position, self._cells)
        return WIN if column < 0 else self._place(column, LOSS)

    def render(self) -> Any:
        return self._setting.render(self._grid[0])

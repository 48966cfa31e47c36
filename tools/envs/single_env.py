"""Play one game at a time, as a Gymnasium environment.

The opponent is part of the environment: `step` plays the learner's move and then the opponent's
reply, so the learner sees only positions in which it is to move.
"""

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
    FORFEIT,
    ILLEGAL,
    LOSS,
    RANDOM_SEAT,
    RENDER_MODES,
    SEATS,
    STEP,
    WIN,
    EnvOptions,
)
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.agent_factory import MoveFunction

_OUTCOMES = {WIN: "win", DRAW: "draw", LOSS: "loss", ILLEGAL: "illegal"}


class ConnectXEnv(gymnasium.Env[Array, Any]):
    """In this environment a learner plays ConnectX. An action is a column.

    Args:
        opponent: Any agent, a network as `remember` takes it, "self" for the copies given to
            `remember`, or a list of those, from which one is drawn for each game.
        **options: `rows`, `columns` and `inarow` give the board. `seat` is "first", "second" or
            "random". `observation` is "course", for one plane of marks, or "planes", for one of
            own stones and one of the opponent's. `rewards` changes any of "step", "win", "draw",
            "loss" and "illegal". `render_mode` is "ansi", "rgb_array" or "human".

    Attributes:
        position: The current position.
        mark: The learner's mark in this game: 1 if it moves first, or else 2.

    Raises:
        InputError: If an option or an opponent is not valid.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012

    def __init__(
        self, opponent: AgentLike | Sequence[AgentLike] = "random", **options: Any
    ) -> None:
        self._options = EnvOptions(**options)
        board = self._options.board
        self.render_mode = self._options.render_mode
        self.observation_space = self._options.observation_space()
        self.action_space = gymnasium.spaces.Discrete(board.columns)
        self.position = Position(board)
        self.mark = 1
        self._opponents = Opponents(opponent, self._options)
        self._opponent: MoveFunction | None = None  # The one in this game.
        self._event = STEP
        # The position is also kept in the forms that the learner and the opponent see.
        self._grid = np.zeros((1, board.rows, board.columns), np.int8)
        self._cells = [0] * board.cells

    def remember(self, learner: Any, *, batched: bool = False) -> None:
        """Keep a frozen copy of the learner, for the opponent "self" to play as.

        Args:
            learner: A Stable-Baselines3 model; a torch module or an exported one, which scores
                each column; or any function from an observation to a column.
            batched: Whether that function takes a batch of observations instead, and gives each
                a column, or a score for each column.
        """
        self._opponents.remember(learner, batched)

    def action_masks(self) -> Array:
        """Return a boolean for each column, which is true if the column is not full."""
        top_row = self._grid[0, 0]
        return np.asarray(top_row == 0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start a new game. If the learner is second, the opponent makes its first move.

        Args:
            seed: Seeds the choice of seat and opponent, and the opponent's own choices.
            options: Not used.

        Returns:
            The observation, and an info dict with the learner's "mark".
        """
        super().reset(seed=seed)
        opponent_seed, drawn_seat = divmod(int(self.np_random.integers(2**62)), 2)
        seat = SEATS[self._options.seat]
        if seat == RANDOM_SEAT:
            seat = drawn_seat
        self.mark = 1 + seat
        self._opponent = self._opponents.pick(opponent_seed)
        self.position = Position(self._options.board)
        self._cells = [0] * len(self._cells)
        self._grid[:] = 0
        # On some boards the opponent's first move ends the game, which the first step then tells.
        self._event = self._reply() if self.mark == 2 else STEP
        return self._observe(), {"mark": self.mark}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play the learner's move and the opponent's reply. An illegal move ends the game.

        Args:
            action: The learner's column.

        Returns:
            The observation, the reward, whether the game has ended, False (a game is never
            truncated), and an info dict with the learner's "mark" and, at the end, the "outcome".

        Raises:
            gymnasium.error.ResetNeeded: If `reset` has not been called.
        """
        if self._opponent is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if self._event == STEP:
            self._event = self._play(int(action), event_if_line=WIN)
        if self._event == STEP:
            self._event = self._reply()
        terminated = self._event != STEP
        info: dict[str, Any] = {"mark": self.mark}
        if terminated:
            info["outcome"] = _OUTCOMES[self._event]
        reward = self._options.reward_by_event[self._event]
        return self._observe(), reward, terminated, False, info

    def render(self) -> Any:
        """Return the board as text ("ansi") or an image ("rgb_array"), or print it ("human")."""
        return self._options.render(self._grid[0])

    def _observe(self) -> Array:
        if self.render_mode == "human":
            self.render()
        return self._options.observe(self._grid, self.mark)

    def _play(self, column: int, event_if_line: int) -> int:
        """Play a move for either side, and return the event."""
        before = self.position
        board = before.board
        if not 0 <= column < board.columns or self._cells[column]:
            return ILLEGAL
        after = before.play(column)
        self.position = after
        new_stone = after.occupied ^ before.occupied
        cell = board.cell_of_bit[new_stone.bit_length() - 1]
        self._cells[cell] = before.mark
        self._grid.flat[cell] = before.mark
        if after.is_lost():
            return event_if_line
        return DRAW if after.occupied == board.full else STEP

    def _reply(self) -> int:
        assert self._opponent is not None
        column = self._opponents.reply(self._opponent, self.position, self._cells)
        if column == FORFEIT:
            return WIN
        return self._play(column, event_if_line=LOSS)

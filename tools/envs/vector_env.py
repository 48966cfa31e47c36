"""Many games at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.bitboard_buffers import WORD
from connectx.agents.kernels.primitives import buffer_of, zeros
from connectx.agents.players.model import Array
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.envs import step_kernels
from connectx.tools.envs.opponents import Opponents
from connectx.tools.envs.options import DRAW, RESTART, SEATS, STEP, Setting
from connectx.tools.envs.single_env import ConnectXEnv
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.agent_factory import MoveFunction

MAX_GAMES = 2**20


class ConnectXVectorEnv(VectorEnv[Any, Any, Any]):
    """As `ConnectXEnv`. A game that has ended starts again at the next step, which it skips."""

    metadata = {**ConnectXEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        opponent: AgentLike | Sequence[AgentLike] = "random",
        **options: Any,
    ) -> None:
        if not 1 <= num_envs <= MAX_GAMES:
            raise InputError(f"num_envs must be from 1 to {MAX_GAMES:,}, not {num_envs}")
        self._setting = setting = Setting(**options)
        self._opponents, self._movers = Opponents(opponent, setting), dict[int, MoveFunction]()
        self.num_envs, self.render_mode, board = num_envs, setting.render_mode, setting.board
        self.single_observation_space = setting.observation_space()
        self.single_action_space = gymnasium.spaces.Discrete(board.columns)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        boards, grids = (
            zeros(2 * num_envs * -(-board.bits // WORD)),
            zeros(num_envs * board.cells, np.int32),
        )
        each = zeros(num_envs), zeros(num_envs), zeros(num_envs)
        self._games = step_kernels.Games(
            buffer_of([0]),
            boards,
            grids,
            *each,
            num_envs,
            SEATS[setting.seat],
            int(self._opponents.is_random),
        )
        self._grids = np.asarray(grids).reshape(num_envs, 1, board.rows, board.columns)
        self._marks, self._events = np.asarray(self._games.marks), np.asarray(self._games.events)
        self._events[:] = DRAW  # As if every game had just ended.
        self._rewards, self._all = np.array(setting.reward_of), buffer_of(np.ones(num_envs))
        self._step = accelerate(step_kernels.step, board).wait().run

    def remember(self, learner: Any) -> None:
        """Keep a copy of a Stable-Baselines3 model, or of any `learner(observation) -> column`."""
        self._opponents.remember(learner)

    def action_masks(self) -> Array:
        return np.asarray(self._grids[:, 0, 0] == 0)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if np.iterable(seed):
            seed = int(np.random.SeedSequence([item or 0 for item in seed]).generate_state(1)[0])
        super().reset(seed=seed)
        chosen = np.asarray((options or {}).get("reset_mask", self._all), bool)
        self._games.state[0], self._events[chosen] = int(self.np_random.integers(2**63)), DRAW
        return self._advance(self._all, buffer_of(chosen))

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if np.shape(actions) != (self.num_envs,):
            raise InputError(
                f"a step takes {self.num_envs} actions, not an array of shape {np.shape(actions)}"
            )
        observations, info = self._advance(np.array(actions, np.int64).data, self._all)
        ended = self._events > RESTART
        return observations, self._rewards[self._events], ended, np.zeros_like(ended), info

    def _advance(self, actions: Any, chosen: Any) -> tuple[Array, dict[str, Any]]:
        self._step(self._games, actions, chosen)
        if not self._opponents.is_random:
            self._ask_opponents(np.flatnonzero(chosen))
        info = {"mark": self._marks.copy(), "_mark": np.ones(self.num_envs, bool)}
        return self._setting.observe(self._grids, self._marks[:, None, None, None]), info

    def _ask_opponents(self, games: Array) -> None:
        columns, board = zeros(self.num_envs), self._setting.board
        for game in games.tolist():
            if self._events[game] == RESTART:
                self._movers[game] = self._opponents.draw(int(self.np_random.integers(2**61)))
            cells = self._grids[game].ravel().tolist()
            position = Position.from_cells(cells, board)
            if self._events[game] in (STEP, RESTART) and position.mark != self._marks[game]:
                columns[game] = self._opponents.reply(self._movers[game], position, cells)
        accelerate(step_kernels.reply, board).wait().run(self._games, columns)

    def render(self) -> tuple[Any, ...]:
        return tuple(self._setting.render(grid[0]) for grid in self._grids)

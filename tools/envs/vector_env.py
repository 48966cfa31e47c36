"""Play many games at once, as a Gymnasium vector environment.

The rules are those of `single_env`, but the games live in flat buffers, which `step_kernels` steps
in one compiled call. The arrays here are numpy views of those buffers.
"""

from __future__ import annotations

import math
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
from connectx.tools.envs import step_kernels
from connectx.tools.envs.batch_replies import BatchReplies
from connectx.tools.envs.opponents import Opponents
from connectx.tools.envs.options import DRAW, RESTART, SEATS, EnvOptions
from connectx.tools.envs.single_env import ConnectXEnv
from connectx.tools.loading.agent import AgentLike

MAX_GAMES = 2**20


class ConnectXVectorEnv(VectorEnv[Any, Any, Any]):
    """Many `ConnectXEnv`s in one. A game that has ended restarts at the next step.

    Args:
        num_envs: How many games to play at once.
        opponent: As for `ConnectXEnv`. `batch_replies` says which are quickest.
        max_episode_steps: After so many steps, a game is truncated.
        **options: As for `ConnectXEnv`.

    Raises:
        InputError: If `num_envs`, an option or an opponent is not valid.
    """

    metadata = {**ConnectXEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        opponent: AgentLike | Sequence[AgentLike] = "random",
        *,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        if not 1 <= num_envs <= MAX_GAMES:
            raise InputError(f"num_envs must be from 1 to {MAX_GAMES:,}, not {num_envs}")
        if max_episode_steps is not None and max_episode_steps < 1:
            raise InputError(f"max_episode_steps must be at least 1, not {max_episode_steps}")
        self._max_steps = max_episode_steps
        self._steps_taken = np.zeros(num_envs, np.int64)
        self._options = EnvOptions(**options)
        board = self._options.board
        self.num_envs = num_envs
        self.render_mode = self._options.render_mode
        self.single_observation_space = self._options.observation_space()
        self.single_action_space = gymnasium.spaces.Discrete(board.columns)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

        self._opponents = Opponents(opponent, self._options)
        self._games = step_kernels.Games(
            random_state=buffer_of([0]),
            bitboards=zeros(2 * num_envs * math.ceil(board.bits / WORD)),
            grids=zeros(num_envs * board.cells, np.int32),
            marks=zeros(num_envs),
            events=zeros(num_envs),
            early_endings=zeros(num_envs),
            game_count=num_envs,
            seat=SEATS[self._options.seat],
            random_replies=int(self._opponents.is_random),
        )
        self._grids = np.asarray(self._games.grids).reshape(num_envs, 1, board.rows, board.columns)
        self._marks = np.asarray(self._games.marks)
        self._events = np.asarray(self._games.events)
        self._events[:] = DRAW  # As if every game had just ended.
        self._reward_by_event = np.array(self._options.reward_by_event)
        self._all_games = buffer_of(np.ones(num_envs))
        self._step = accelerate(step_kernels.step, board).wait().run
        if not self._opponents.is_random:
            self._list_awaiting = accelerate(step_kernels.list_awaiting, board).wait().run
            self._reply = accelerate(step_kernels.reply, board).wait().run
        self._replies = BatchReplies(self._opponents, self._games, board, self._grids, self._marks)

    def remember(self, learner: Any, *, batched: bool = False) -> None:
        """Keep a frozen copy of the learner, as `ConnectXEnv.remember` does."""
        self._opponents.remember(learner, batched)

    def action_masks(self) -> Array:
        """Return booleans [game, column], which are true where the column is not full."""
        top_rows = self._grids[:, 0, 0]
        return np.asarray(top_rows == 0)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start new games.

        Args:
            seed: One seed, or a list of them, which is mixed into one.
            options: Its "reset_mask", a boolean for each game, restarts only some of them.

        Returns:
            The observations, and an info dict with the learner's "mark" in each game.
        """
        if np.iterable(seed):
            seeds = [item or 0 for item in seed]
            seed = int(np.random.SeedSequence(seeds).generate_state(1)[0])
        super().reset(seed=seed)
        if seed is not None:
            self._replies.forget_random_state()
        is_chosen = np.asarray((options or {}).get("reset_mask", self._all_games), bool)
        self._games.random_state[0] = int(self.np_random.integers(2**63))
        # A game that is marked as ended restarts, and ignores its action.
        self._events[is_chosen] = DRAW
        self._steps_taken[is_chosen] = 0
        return self._advance(actions=self._all_games, is_chosen=buffer_of(is_chosen))

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play the learner's move and the opponent's reply in every game.

        Args:
            actions: A column for each game. A game that restarts ignores its action.

        Returns:
            The observations, the rewards, which games have ended, which were truncated,
            and an info dict with the learner's "mark" in each game.

        Raises:
            InputError: If there is not exactly one action for each game.
        """
        if np.shape(actions) != (self.num_envs,):
            raise InputError(
                f"a step takes {self.num_envs} actions, not an array of shape {np.shape(actions)}"
            )
        observations, info = self._advance(np.array(actions, np.int64).data, self._all_games)
        rewards = self._reward_by_event[self._events]
        terminated = self._events > RESTART
        truncated = np.zeros_like(terminated)
        if self._max_steps:
            self._steps_taken = np.where(self._events == RESTART, 0, self._steps_taken + 1)
            truncated = self._steps_taken >= self._max_steps
            self._events[truncated] = DRAW  # So that it restarts at the next step.
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        """Return what `ConnectXEnv.render` would, for each game."""
        return tuple(self._options.render(grid[0]) for grid in self._grids)

    def _advance(self, actions: Any, is_chosen: Any) -> tuple[Array, dict[str, Any]]:
        self._step(self._games, actions, is_chosen)
        if not self._opponents.is_random:
            self._play_replies(np.asarray(is_chosen, bool))
        observations = self._options.observe(self._grids, self._marks[:, None, None, None])
        # By Gymnasium's convention, "_mark" says which games have a "mark".
        info = {"mark": self._marks.copy(), "_mark": np.ones(self.num_envs, bool)}
        return observations, info

    def _play_replies(self, is_chosen: Array) -> None:
        self._replies.start_games(
            np.flatnonzero(is_chosen & (self._events == RESTART)), self.np_random
        )
        awaiting = zeros(self.num_envs)
        count = self._list_awaiting(self._games, awaiting)
        columns = self._replies.columns(np.asarray(awaiting)[:count])
        self._reply(self._games, columns.data)

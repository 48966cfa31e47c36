"""Offer the vector environment to Stable-Baselines3, which has an interface of its own for that.

The two differ in how a game ends. Gymnasium starts the next one at the next step. Stable-Baselines3
wants it started at once, with the last observation of the old one in the game's info.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from connectx.agents.players.model import Array
from connectx.tools.envs.vector_env import ConnectXVectorEnv
from connectx.tools.loading.agent import AgentLike


class ConnectXVecEnv(VecEnv):
    """A `ConnectXVectorEnv` as a `VecEnv`, with the masks that MaskablePPO asks for.

    It takes the same arguments.
    """

    def __init__(
        self,
        num_envs: int = 1,
        opponent: AgentLike | Sequence[AgentLike] = "random",
        **options: Any,
    ) -> None:
        self._env = ConnectXVectorEnv(num_envs, opponent, **options)
        super().__init__(
            num_envs, self._env.single_observation_space, self._env.single_action_space
        )

    def remember(self, learner: Any, *, batched: bool = False) -> None:
        """Keep a frozen copy of the learner, as `ConnectXEnv.remember` does."""
        self._env.remember(learner, batched=batched)

    def action_masks(self) -> Array:
        """Return booleans [game, column], which are true where the column is not full."""
        return self._env.action_masks()

    def reset(self) -> Array:
        """Start new games, with the seed that `seed` was last given, and return the boards."""
        observations, _ = self._env.reset(seed=self._seeds[0])
        self._reset_seeds()
        return observations

    def step_async(self, actions: Array) -> None:
        """Note the learner's columns, for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Play a move in each game, and return the observations, rewards, endings and infos."""
        observations, rewards, terminated, truncated, _ = self._env.step(self._actions)
        has_ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for game in np.flatnonzero(has_ended):
            infos[game]["terminal_observation"] = observations[game]
            infos[game]["TimeLimit.truncated"] = bool(truncated[game] and not terminated[game])
        if has_ended.any():
            observations, _ = self._env.reset(options={"reset_mask": has_ended})
        return observations, rewards.astype(np.float32), has_ended, infos

    def close(self) -> None:
        """Close the environment."""
        self._env.close()

    def get_images(self) -> Sequence[Array | None]:
        """Return a picture of each game, if `render_mode` is "rgb_array"."""
        return self._env.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return an attribute, which all the games share, once for each."""
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute, which all the games share."""
        setattr(self._env, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        """Call a method once for all the games, and return each game's part of the result."""
        result = getattr(self._env, method_name)(*arguments, **keywords)
        return [None if result is None else result[game] for game in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """Return False for each game, since none has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]

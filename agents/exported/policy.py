"""What is left of a Stable-Baselines3 model once it is exported: enough to choose a move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from importlib import import_module
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from connectx.agents.exported.graph import Graph

_MASKED = -1e8


@dataclass(eq=False)
class Policy:
    """It takes the place of the model, and of `model.policy`."""

    # How many actions were drawn at random. numpy's draws are not torch's, so a move that follows
    # one cannot be compared with the original's.
    samples_drawn: ClassVar[int] = 0

    scores: Graph  # From a batch of observations to a logit, or a Q-value, for each action.
    observation_space: SimpleNamespace
    action_space: SimpleNamespace
    is_image: bool
    is_greedy: bool  # A Q-network takes its best action, where other policies sample.
    exploration_rate: float | None = None  # Of a DQN model. Its bare policy never explores.
    seed: int | None = None
    device: str = "cpu"

    @property
    def policy(self) -> Policy:
        return replace(self, exploration_rate=None)

    def set_training_mode(self, mode: bool) -> None:
        """An exported network is never in training."""

    def eval(self) -> Policy:
        return self

    def _as_batch(self, observation: Any) -> tuple[Any, bool]:
        """The observations in a batch, and whether they came in one."""
        array, shape = np.asarray(observation), self.observation_space.shape
        if self.is_image and shape not in (array.shape, array.shape[1:]):
            array = np.moveaxis(array, -1, -3)
        if shape not in (array.shape, array.shape[1:]):
            raise ValueError(f"the observation's shape is {array.shape}, not {shape}")
        return array.reshape(-1, *shape), array.shape != shape

    def _scores_of(self, batch: Any) -> Any:
        if self.scores.takes_any_batch:
            return self.scores(batch)
        return np.concatenate([self.scores(row[np.newaxis]) for row in batch])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        batch, came_in_a_batch = self._as_batch(observation)
        scores = self._scores_of(batch)
        rate = self.exploration_rate
        explores = not deterministic and rate is not None and np.random.rand() < rate
        if explores:
            scores = np.zeros_like(scores)
        if action_masks is not None:
            scores = np.where(np.reshape(action_masks, scores.shape), scores, _MASKED)
        if explores or not (deterministic or self.is_greedy):
            Policy.samples_drawn += 1
            # The largest logit after Gumbel noise is a sample from their softmax.
            scores = scores + np.random.gumbel(size=scores.shape)
        actions = scores.argmax(axis=1)
        return (actions if came_in_a_batch else actions.squeeze(axis=0)), state

    # The rest is for agents that read the scores themselves, and so work with torch's tensors.

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        batch, came_in_a_batch = self._as_batch(observation)
        return import_module("torch").tensor(batch), came_in_a_batch

    def q_net(self, observations: Any) -> Any:
        return import_module("torch").tensor(self._scores_of(observations.detach().numpy()))

    def get_distribution(self, observations: Any, action_masks: Any = None) -> SimpleNamespace:
        torch, logits = import_module("torch"), self.q_net(observations)
        if action_masks is not None:
            allowed = torch.as_tensor(action_masks, dtype=torch.bool).reshape(logits.shape)
            logits = logits.masked_fill(~allowed, _MASKED)
        return SimpleNamespace(distribution=torch.distributions.Categorical(logits=logits))


@dataclass(eq=False)
class Normalizer:
    """It takes the place of a `VecNormalize`, with the statistics that it had."""

    obs_rms: SimpleNamespace | None  # With `mean` and `var`.
    epsilon: float
    clip_obs: float
    norm_obs: bool
    training: bool = False
    norm_reward: bool = False

    def normalize_obs(self, obs: Any) -> Any:
        if not self.norm_obs or self.obs_rms is None:
            return np.copy(obs)
        standardised = (obs - self.obs_rms.mean) / np.sqrt(self.obs_rms.var + self.epsilon)
        return np.clip(standardised, -self.clip_obs, self.clip_obs).astype(np.float32)

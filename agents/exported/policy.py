"""Stand in for a Stable-Baselines3 model once it has been exported.

The runner lacks that library, so `build` replaces a model with a `Policy`. It holds the network as
a graph, and has the few methods that an agent calls to choose a move, under the library's names.
"""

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
    """An exported model. It takes the place of the model, and of `model.policy`.

    Attributes:
        scores: The network, from a batch of observations to a logit or Q-value for each action.
        is_image: Whether an observation's channels may come last, as in an image.
        is_greedy: Whether it takes its best action, as a Q-network does, or samples one.
        exploration_rate: A DQN model's chance of a random action. Its bare policy has none.
    """

    # How many actions were drawn at random. numpy's draws are not torch's, so a move that follows
    # one cannot be compared with the original's.
    samples_drawn: ClassVar[int] = 0

    scores: Graph
    observation_space: SimpleNamespace
    action_space: SimpleNamespace
    is_image: bool
    is_greedy: bool
    exploration_rate: float | None = None
    seed: int | None = None
    device: str = "cpu"

    @property
    def policy(self) -> Policy:
        """The same network, with no random exploration."""
        return replace(self, exploration_rate=None)

    def set_training_mode(self, mode: bool) -> None:
        """Do nothing, since an exported network is never in training."""

    def eval(self) -> Policy:
        """Return this policy, which is always in evaluation mode."""
        return self

    def _as_batch(self, observation: Any) -> tuple[Any, bool]:
        """Return the observations as a batch, and whether they came in one."""
        array = np.asarray(observation)
        shape = self.observation_space.shape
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
        """Return the action for an observation, or the actions for a batch, and `state`."""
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
        if not came_in_a_batch:
            actions = actions.squeeze(axis=0)
        return actions, state

    # The rest is for agents that read the scores themselves, and so work with torch's tensors.

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        """Return the observations as a tensor with a batch axis, and whether they had one."""
        batch, came_in_a_batch = self._as_batch(observation)
        return import_module("torch").tensor(batch), came_in_a_batch

    def q_net(self, observations: Any) -> Any:
        """Return a tensor with a score for each action, for a tensor of observations."""
        scores = self._scores_of(observations.detach().numpy())
        return import_module("torch").tensor(scores)

    def get_distribution(self, observations: Any, action_masks: Any = None) -> SimpleNamespace:
        """Return an object whose `distribution` is torch's, over the allowed actions."""
        torch = import_module("torch")
        logits = self.q_net(observations)
        if action_masks is not None:
            allowed = torch.as_tensor(action_masks, dtype=torch.bool).reshape(logits.shape)
            logits = logits.masked_fill(~allowed, _MASKED)
        return SimpleNamespace(distribution=torch.distributions.Categorical(logits=logits))


@dataclass(eq=False)
class Normalizer:
    """An exported `VecNormalize`, with the statistics that it had."""

    obs_rms: SimpleNamespace | None  # With `mean` and `var`.
    epsilon: float
    clip_obs: float
    norm_obs: bool
    training: bool = False
    norm_reward: bool = False

    def normalize_obs(self, obs: Any) -> Any:
        """Return `obs` scaled to the mean and variance of training, and clipped."""
        if not self.norm_obs or self.obs_rms is None:
            return np.copy(obs)
        standardised = (obs - self.obs_rms.mean) / np.sqrt(self.obs_rms.var + self.epsilon)
        return np.clip(standardised, -self.clip_obs, self.clip_obs).astype(np.float32)

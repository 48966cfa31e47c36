"""A trained Stable-Baselines3 model, reduced to what `predict` needs."""

from __future__ import annotations

import os
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from connectx.agents.standins.absent import Unsupported
from connectx.agents.standins.layers import Module
from connectx.agents.standins.tensor import Tensor, drawn

# What `PPO.load` and its like gave at home, by the file's name.
LOADED: dict[str, Any] = {}


def model_name(path: Any) -> str:
    return os.path.basename(str(path)).removesuffix(".zip")


def with_models(agent: Any, models: dict[str, Any]) -> Any:
    LOADED.update(models)
    return agent


class BaseFeaturesExtractor(Module):
    def __init__(self, observation_space: Any, features_dim: int = 0) -> None:
        super().__init__()
        self._features_dim = features_dim

    @property
    def features_dim(self) -> int:
        return self._features_dim


class FlattenExtractor(BaseFeaturesExtractor):
    def forward(self, observations: Tensor) -> Tensor:
        return observations.flatten(1)


class NatureCNN(BaseFeaturesExtractor):
    def forward(self, observations: Tensor) -> Any:
        return self.linear(self.cnn(observations))


@dataclass
class Predictor:
    """Stands for the algorithm, and for its policy."""

    layers: list[Any]  # From the observation to a logit, or a Q-value, for each action.
    shape: tuple[int, ...]
    is_image: bool
    scale: float
    categories: list[int]  # For a space of whole numbers, which become one-hot: the count of each.
    exploration_rate: float | None  # None for a policy that samples its actions.

    @property
    def policy(self) -> Predictor:
        return self

    @classmethod
    def load(cls, path: Any, *_: Any, **__: Any) -> Any:
        if model_name(path) not in LOADED:
            raise Unsupported(f"loading {model_name(path)} with Stable-Baselines3")
        return LOADED[model_name(path)]

    def __getattr__(self, name: str) -> Any:
        raise (AttributeError if name.startswith("_") else Unsupported)(f"a model's {name}")

    def set_training_mode(self, mode: bool) -> None:
        """It is never in training."""

    def scores(self, batch: Any) -> Any:
        if self.categories:
            pairs = zip(self.categories, batch.reshape(len(batch), -1).astype(int).T, strict=True)
            batch = np.hstack([np.eye(count)[column] for count, column in pairs])
        x = Tensor.of(batch.astype(np.float32) / np.float32(self.scale))
        for layer in self.layers:
            x = layer(x)
        return x.array

    def obs_to_tensor(self, observation: Any) -> tuple[Tensor, bool]:
        array = np.array(observation)
        if self.is_image and self.shape not in (array.shape, array.shape[1:]):
            array = np.moveaxis(array, -1, -3)
        if self.shape not in (array.shape, array.shape[1:]):
            raise ValueError(f"the observation's shape is {array.shape}, not {self.shape}")
        return Tensor.of(array.reshape(-1, *self.shape)), array.shape != self.shape

    def q_net(self, observations: Tensor) -> Tensor:
        return Tensor.of(self.scores(observations.array))

    def get_distribution(self, observations: Tensor) -> Any:
        return SimpleNamespace(distribution=Categorical(logits=self.q_net(observations)))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        batch, is_batch = self.obs_to_tensor(observation)
        if (
            not deterministic
            and self.exploration_rate is not None
            and np.random.rand() < self.exploration_rate
        ):
            return self._any_action(batch, is_batch), state
        scores = self.scores(batch.array)
        if action_masks is not None:
            scores = np.where(np.reshape(action_masks, scores.shape), scores, np.float32(-1e8))
        if deterministic or self.exploration_rate is not None:
            actions = scores.argmax(axis=1)
        else:
            actions = drawn(Tensor.of(scores).softmax().array, 1, True)[:, 0]
        return actions if is_batch else actions.squeeze(axis=0), state

    def _any_action(self, batch: Tensor, is_batch: bool) -> Any:
        actions = np.random.randint(self.scores(batch.array).shape[1], size=len(batch))
        return actions if is_batch else actions.squeeze(axis=0)


class Categorical:
    """torch.distributions.Categorical"""

    def __init__(self, probs: Any = None, logits: Any = None, **_: Any) -> None:
        self.probs = logits.softmax(-1) if probs is None else probs / probs.sum(-1, keepdim=True)
        self.logits = self.probs.log()

    def sample(self) -> Tensor:
        chances = self.probs.array
        return Tensor.of(
            drawn(chances.reshape(-1, chances.shape[-1]), 1, True).reshape(chances.shape[:-1])
        )

    def log_prob(self, value: Tensor) -> Any:
        return self.logits.gather(-1, value[..., None]).squeeze(-1)

"""Export the objects of Stable-Baselines3 that an agent needs: its policy, and `VecNormalize`.

`export_saved_object` takes the layers that score each action, exports them to numpy, and wraps them
in an object with the same `predict`. It then checks on random boards that both choose the same
actions.
"""

from __future__ import annotations

from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from connectx.agents.exported.policy import Normalizer, Policy
from connectx.agents.rules.errors import InputError
from connectx.tools.exporting.export import export, in_evaluation
from connectx.tools.exporting.optional_types import is_a
from connectx.tools.exporting.verification import BOARDS, random_boards, require_same_values

_COMMON = "stable_baselines3.common"
# What a real policy has, and an exported one lacks.
PARTS_NOT_EXPORTED = frozenset(
    {"predict_values", "evaluate_actions", "extract_features", "mlp_extractor", "action_net"}
    | {"value_net", "q_net_target", "quantile_net", "get_vec_normalize_env"}
)
# Two actions whose scores are this close may swap places through rounding alone.
_TIE = 1e-4


def _scoring_module(policy: Any) -> Any:
    """Return a torch module from a batch of observations to the score of each action."""
    if hasattr(policy, "q_net"):
        return policy.q_net
    if not hasattr(policy, "mlp_extractor") or hasattr(policy, "lstm_actor"):
        name = type(policy).__name__
        raise InputError(f"{name} cannot be exported: use PPO, A2C, DQN or MaskablePPO")
    preprocess = import_module("stable_baselines3.common.preprocessing").preprocess_obs

    def forward(self: Any, observations: Any) -> Any:
        inputs = preprocess(observations, policy.observation_space, policy.normalize_images)
        features = self.policy.pi_features_extractor(inputs)
        return self.policy.action_net(self.policy.mlp_extractor.forward_actor(features))

    # The class takes the policy's name, so that an error names what the user knows.
    torch = import_module("torch")
    actor_class = type(type(policy).__name__, (torch.nn.Module,), {"forward": forward})
    actor = actor_class()
    actor.policy = policy
    return actor


def _random_observations(space: Any) -> Any:
    boards = random_boards(np.zeros(space.shape, space.dtype), BOARDS, np.random.default_rng(1))
    return np.minimum(boards, space.nvec - 1) if hasattr(space, "nvec") else boards


def _require_same_actions(exported: Policy, policy: Any) -> None:
    """Raise InputError unless both choose alike. `predict` may do more than its layers."""
    boards = _random_observations(policy.observation_space)
    with in_evaluation(policy):
        actions = policy.predict(boards, deterministic=True)[0]
    scores = exported.q_net(import_module("torch").tensor(boards)).numpy()
    shortfall = scores.max(axis=1) - scores[np.arange(len(boards)), actions]
    if (shortfall > _TIE * np.abs(scores).max(axis=1)).any():
        name = type(policy).__name__
        raise InputError(f"{name} cannot be exported: on numpy, it chooses other actions")


def _export_policy(policy: Any) -> Policy:
    spaces = import_module("gymnasium.spaces")
    space = policy.observation_space
    if not isinstance(policy.action_space, spaces.Discrete) or isinstance(space, spaces.Dict):
        raise InputError(
            "a Stable-Baselines3 model can ship only with discrete actions, and with one array "
            "as its observation"
        )
    # Agents pass floats to a model whose space has whole numbers, and the library allows that.
    dtype = np.float32 if isinstance(space, spaces.Box) else np.int64
    preprocessing = import_module("stable_baselines3.common.preprocessing")
    exported = Policy(
        scores=export(_scoring_module(policy), np.zeros((1, *space.shape), dtype)),
        observation_space=SimpleNamespace(shape=tuple(space.shape), dtype=space.dtype),
        action_space=SimpleNamespace(n=int(policy.action_space.n)),
        is_image=bool(preprocessing.is_image_space(space)),
        is_greedy=hasattr(policy, "q_net"),
    )
    _require_same_actions(exported, policy)
    return exported


def _export_normalizer(original: Any) -> Normalizer:
    statistics = getattr(original, "obs_rms", None) if original.norm_obs else None
    if isinstance(statistics, dict):
        raise InputError("VecNormalize can ship only with one array as its observation")
    if statistics:
        statistics = SimpleNamespace(mean=statistics.mean.copy(), var=statistics.var.copy())
    exported = Normalizer(statistics, original.epsilon, original.clip_obs, original.norm_obs)
    boards = _random_observations(original.observation_space)
    require_same_values(exported.normalize_obs(boards), original.normalize_obs(boards))
    return exported


def export_saved_object(value: Any) -> Policy | Normalizer | None:
    """Return the exported form of a model, a policy or a `VecNormalize`, or else None.

    Raises InputError if it is one of those, and cannot be exported.
    """
    if is_a(value, f"{_COMMON}.base_class", "BaseAlgorithm"):
        exported = _export_policy(value.policy)
        exported.exploration_rate = getattr(value, "exploration_rate", None)
        exported.seed = value.seed
        return exported
    if is_a(value, f"{_COMMON}.policies", "BasePolicy"):
        return _export_policy(value)
    if is_a(value, f"{_COMMON}.vec_env", "VecNormalize"):
        return _export_normalizer(value)
    return None

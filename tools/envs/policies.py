"""Let a network choose the opponent's moves, for a whole batch of observations in one call.

A *policy* here takes observations [game, ...] and masks of the open columns [game, column], and
returns a column for each game. The functions here make one from whatever the user has.
"""

from __future__ import annotations

import copy
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from connectx.agents.exported.graph import Graph
from connectx.agents.players.model import Array
from connectx.agents.rules.errors import InputError
from connectx.tools.envs.options import EnvOptions

Policy = Callable[[Array, Array], Array]

_TRIAL_GAMES = 3


def frozen_copy(learner: Any) -> Any:
    """Return a deep copy of a function, a network, or a Stable-Baselines3 model's policy."""
    policy = getattr(learner, "policy", learner)
    # torch cannot copy what a forward pass has left behind. `deepcopy` takes these in its place.
    stand_ins: dict[int, Any] = {}
    if _is_torch_module(policy):
        tensor_type = sys.modules["torch"].Tensor
        for module in policy.modules():
            for value in vars(module).values():
                if isinstance(value, tensor_type) and not value.is_leaf:
                    stand_ins[id(value)] = value.detach()
    distribution = getattr(getattr(policy, "action_dist", None), "distribution", None)
    if distribution is not None:
        stand_ins[id(distribution)] = None
    frozen = copy.deepcopy(policy, stand_ins)
    return frozen.eval() if _is_torch_module(frozen) else frozen


def network_policy(network: Any, options: EnvOptions, *, must_take_batches: bool) -> Policy | None:
    """Return the policy of a network that takes batches, or None if `network` is no such thing.

    With `must_take_batches`, a module that fails on a batch, and is no agent, raises InputError.
    """
    space = options.observation_space()
    if hasattr(getattr(network, "policy", network), "obs_to_tensor"):  # It is Stable-Baselines3's.
        if network.observation_space.shape != space.shape:
            shapes = f"{network.observation_space.shape}, and this environment gives {space.shape}"
            raise InputError(f"the model takes observations of {shapes}: change `observation`")
        return _baselines_policy(network)
    if hasattr(network, "predict") or not (_is_torch_module(network) or isinstance(network, Graph)):
        return None
    # A module may also be written as an agent, or to take one observation. A trial tells.
    policy = batched_policy(network)
    observations = np.zeros((_TRIAL_GAMES, *space.shape), space.dtype)
    try:
        policy(observations, np.ones((_TRIAL_GAMES, options.columns), bool))
    except Exception as error:
        takes_one_input = (
            len(inspect.signature(getattr(network, "forward", network)).parameters) == 1
        )
        if must_take_batches and takes_one_input:
            cause = " ".join(str(error).split())
            raise InputError(
                f"the network fails on observations of {space.shape}: {cause}"
            ) from None
        return None
    return policy


def batched_policy(function: Callable[..., Any]) -> Policy:
    """Return the policy of a function that gives each game a column, or a score for each column."""

    def policy(observations: Array, masks: Array) -> Array:
        answers = np.asarray(_first_output(function, observations))
        if answers.shape == masks.shape:
            best_columns: Array = np.where(masks, answers, -np.inf).argmax(axis=1)
            return best_columns
        if answers.shape == masks.shape[:1] and answers.dtype.kind in "iu":
            return answers
        raise InputError(
            f"for {len(masks)} games, a network must give {masks.shape[1]} scores or one column "
            f"for each, not an array of shape {answers.shape}"
        )

    return policy


def one_by_one_policy(learner: Any) -> Policy:
    """Return the policy of a function, or of an object's `predict`, that takes one observation."""
    predict = getattr(learner, "predict", learner)
    takes_masks = _takes_masks(predict)

    def column(observation: Array, mask: Array) -> int:
        answer = predict(observation, action_masks=mask) if takes_masks else predict(observation)
        return int(answer[0] if isinstance(answer, tuple) else answer)

    return lambda observations, masks: np.array(list(map(column, observations, masks)))


def _baselines_policy(model: Any) -> Policy:
    takes_masks = _takes_masks(model.predict)

    def policy(observations: Array, masks: Array) -> Array:
        keywords = {"action_masks": masks} if takes_masks else {}
        columns: Array = model.predict(observations, **keywords)[0]
        return columns

    return policy


def _first_output(function: Callable[..., Any], observations: Array) -> Any:
    """Call the function. Of several outputs, such as a policy and a value, return the first."""
    if not _is_torch_module(function):
        output = function(observations)
        return output[0] if isinstance(output, tuple) else output
    torch = sys.modules["torch"]
    module: Any = function
    device = next(module.parameters(), torch.zeros(0)).device
    # In training mode, playing would change its statistics, and dropout would blur its moves.
    modes = {part: part.training for part in module.modules()}
    try:
        with torch.no_grad():
            output = module.eval()(
                torch.as_tensor(observations, dtype=torch.float32, device=device)
            )
    finally:
        for part, is_training in modes.items():
            part.training = is_training
    return (output[0] if isinstance(output, tuple | list) else output).cpu().numpy()


def _takes_masks(predict: Callable[..., Any]) -> bool:
    return "action_masks" in inspect.signature(predict).parameters


def _is_torch_module(value: Any) -> bool:
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].nn.Module)

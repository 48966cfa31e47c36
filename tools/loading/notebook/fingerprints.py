"""Take fingerprints of a running notebook's state, to see whether a statement changed it.

`execution` compares them before and after a statement: a match that changes the agent is training,
and must not be skipped.
"""

from __future__ import annotations

import random
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np

from connectx.agents.players.player import Player
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.own_modules import is_own_module
from connectx.tools.loading.reduction import Reduced
from connectx.tools.loading.serialize_function import serialize
from connectx.tools.runner.specification import BASELINES

_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


def _reduce_for_comparison(value: Any, modules: set[str]) -> Reduced | None:
    """Reduce a value to the part that counts. The pickle is compared, and never loaded.

    Playing always moves generators and environments on, and that teaches an agent nothing.
    """
    library = type(value).__module__.partition(".")[0]
    if isinstance(value, (*_GENERATORS, Player)) or library == "kaggle_environments":
        return str, ()
    if isinstance(value, ModuleType) and is_own_module(value):
        members = {
            name: member for name, member in vars(value).items() if not name.startswith("__")
        }
        return str, (), members
    if library == "torch" and hasattr(type(value), "detach"):
        return str, (value.detach().cpu().double().numpy(),)
    if library in BASELINES:
        policy = getattr(value, "policy", value)
        weights = list(policy.parameters()) if hasattr(policy, "parameters") else None
        return str, (weights,)
    return None


def fingerprint(names: Iterable[str], namespace: dict[str, Any]) -> object:
    """Return an object that equals another only if the values of `names` were the same."""
    try:
        return serialize(
            [namespace.get(name) for name in sorted(names)], _reduce_for_comparison
        ).data
    except InputError:
        return object()


def state_of_generators() -> object:
    """Return the state of the global random generators, in a form that can be compared."""
    _, key, position, *_ = np.random.get_state()
    torch: Any = sys.modules.get("torch")
    has_torch = hasattr(torch, "get_rng_state")
    of_torch = torch.get_rng_state().numpy().tobytes() if has_torch else b""
    return random.getstate(), np.asarray(key).tobytes(), position, of_torch

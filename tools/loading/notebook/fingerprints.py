"""Fingerprints of a running notebook's state, which show whether a statement changed it."""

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
from connectx.tools.loading.serialize_function import Reduced, freeze
from connectx.tools.runner.specification import BASELINES

_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


def _what_counts(value: Any, modules: set[str]) -> Reduced | None:
    """Playing always moves generators and environments on, and that teaches an agent nothing."""
    library = type(value).__module__.partition(".")[0]
    if isinstance(value, (*_GENERATORS, Player)) or library == "kaggle_environments":
        return str, ()
    if isinstance(value, ModuleType) and is_own_module(value):
        return str, (), {name: v for name, v in vars(value).items() if not name.startswith("__")}
    if library == "torch" and hasattr(type(value), "detach"):
        return str, (value.detach().cpu().double().numpy(),)
    if library in BASELINES:
        policy = getattr(value, "policy", value)
        return str, (list(policy.parameters()) if hasattr(policy, "parameters") else None,)
    return None


def fingerprint(names: Iterable[str], namespace: dict[str, Any]) -> object:
    """Equal to another only if the values of `names` were the same."""
    try:
        return freeze([namespace.get(name) for name in sorted(names)], _what_counts).data
    except InputError:
        return object()


def state_of_generators() -> object:
    """Of the global random generators."""
    _, key, position, *_ = np.random.get_state()
    torch: Any = sys.modules.get("torch")
    has_torch = hasattr(torch, "get_rng_state")
    of_torch = torch.get_rng_state().numpy().tobytes() if has_torch else b""
    return random.getstate(), np.asarray(key).tobytes(), position, of_torch

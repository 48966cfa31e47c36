"""Carries on from a checkpoint of the first release, whose networks have another shape."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from connectx.agents.players.model import Model
from connectx.agents.rules.errors import notify
from connectx.tools.storage.files import write_atomically
from connectx.tools.training.checkpoints import checkpoint_of, read_checkpoint

_FIRST_LAYERS = [f"{name}_{n}" for name in ("policy", "reinforced", "value") for n in range(3)]


def keep_first_networks(output: Path) -> bool:
    """If the checkpoint of `output` is of that shape, save its networks as a model that plays.

    Returns whether it was. The networks cannot be trained further, but their labels still serve.
    """
    path = checkpoint_of(output)
    checkpoint = read_checkpoint(path) if path.exists() else None
    if checkpoint is None or not checkpoint.state.keys() >= set(_FIRST_LAYERS):
        return False
    arrays = {name: checkpoint.state[name].astype(np.float16) for name in _FIRST_LAYERS}
    kept = output.with_suffix(".v1.npz")
    model = Model("alphago", checkpoint.board, arrays, checkpoint.settings, version=1)
    write_atomically(kept, model.to_bytes())
    notify(
        f"the networks of {path} have a shape that is no longer trained. They play as "
        f"alphago:model={kept}, and new ones are now trained on the same labels"
    )
    return True

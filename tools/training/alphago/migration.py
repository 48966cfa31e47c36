"""Save the networks of a version 1 checkpoint, which cannot be trained further.

Their layers have another shape than those of `networks`. They still play, so `--resume` writes
them to a model of their own, and then trains new networks on the same labels.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from connectx.agents.players.model import Model
from connectx.agents.rules.errors import notify
from connectx.tools.storage.files import write_atomically
from connectx.tools.training.checkpoints import checkpoint_of, read_checkpoint

_VERSION_1_LAYERS = [
    f"{network}_{layer}" for network in ("policy", "reinforced", "value") for layer in range(3)
]


def save_version_1_networks(output: Path) -> bool:
    """If the checkpoint of `output` is of version 1, save it as a model and return True."""
    path = checkpoint_of(output)
    if not path.exists():
        return False
    checkpoint = read_checkpoint(path)
    if not all(name in checkpoint.state for name in _VERSION_1_LAYERS):
        return False
    arrays = {name: checkpoint.state[name].astype(np.float16) for name in _VERSION_1_LAYERS}
    model_path = output.with_suffix(".v1.npz")
    model = Model("alphago", checkpoint.board, arrays, checkpoint.settings, version=1)
    write_atomically(model_path, model.to_bytes())
    notify(
        f"the networks of {path} have a shape that is no longer trained. They play as "
        f"alphago:model={model_path}, and new ones are now trained on the same labels"
    )
    return True

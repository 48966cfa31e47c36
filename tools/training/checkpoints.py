"""Save the state of an unfinished training run, and read it back.

A checkpoint is a model file beside the output. Its arrays are all that the trainer has learnt, and
its settings describe the run. `run.run_training` saves one every few seconds.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.players.model import Array, Model, load_model
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.storage.files import write_atomically

_KIND = "checkpoint"
_FIELD_TYPES: dict[str, Any] = {
    "method": str,
    "settings": dict,
    "curve": list,
    "seconds": int | float,
}
# Options that a later release added, with the values that give what the earlier one did.
_ADDED_SINCE = {"SarsaTrainer": {"tallies": 0}}


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint holds all that is needed to resume a run."""

    method: str  # The name of the trainer's class.
    board: Board
    settings: dict[str, Any]
    state: dict[str, Array]
    curve: list[dict[str, Any]]  # A point for each round that is done.
    seconds: float
    # The options of the whole command, if this trainer is only one stage of it.
    command: dict[str, Any] | None = None

    def save(self, path: Path) -> None:
        """Write the checkpoint to `path`, which is never left half written."""
        notes = {name: getattr(self, name) for name in (*_FIELD_TYPES, "command")}
        write_atomically(path, Model(_KIND, self.board, self.state, notes).to_bytes())


def checkpoint_of(output: Path) -> Path:
    """Return the path of the checkpoint of the run that writes `output`."""
    return output.with_name(f"{output.name}.checkpoint")


def read_checkpoint(path: Path) -> Checkpoint:
    """Return the checkpoint at `path`. Raise `InputError` if it is missing or damaged."""
    model = load_model(path, _KIND)
    notes = model.settings
    has_all_notes = all(isinstance(notes.get(name), kind) for name, kind in _FIELD_TYPES.items())
    if not has_all_notes or not all(isinstance(row, dict) for row in notes["curve"]):
        raise InputError(f"{path} is damaged: its notes on the run cannot be read")
    return Checkpoint(
        method=notes["method"],
        board=model.board,
        settings=_ADDED_SINCE.get(notes["method"], {}) | notes["settings"],
        state=model.arrays,
        curve=notes["curve"],
        seconds=notes["seconds"],
        command=notes["command"] if isinstance(notes.get("command"), dict) else None,
    )

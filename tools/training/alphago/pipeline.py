"""Run the stages that were asked for, each on what the one before has left."""

from __future__ import annotations

from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from connectx.agents.alphago.network import MAX_COLUMNS
from connectx.agents.alphago.player import AlphaGo
from connectx.agents.players.model import Array, load_model
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.positions.labelled import read_labelled, shipped_positions
from connectx.tools.training.alphago.labels import Labeller, LabelSettings
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.run import Training, run_training

MAX_CELLS = 42  # The solver must be able to label early positions.


def train_alphago(board: Board, settings: AlphaGoSettings, path: Path, resume: bool) -> Training:
    _require_trainable(board)
    excluded = _excluded_keys(board, settings.exclude)
    earlier = _earlier(path, board) if settings.stage in ("reinforce", "value") else None
    labels, wanted = path.with_suffix(".labels.npz"), LabelSettings(settings.games, settings.seed)
    seconds = 0.0
    if settings.stage == "labels" or not _has_labels(labels, board, wanted, settings.stage):
        labelling = run_training(Labeller(board, wanted, settings.jobs), labels, resume=resume)
        if settings.stage == "labels":
            return labelling
        seconds = labelling.seconds
    from connectx.tools.training.alphago.trainer import AlphaGoTrainer

    rows = load_model(labels, "labels", ("rows",)).arrays["rows"]
    # The model records the name of the excluded file, not where one machine kept it.
    recorded = replace(
        settings, jobs=None, exclude=settings.exclude and Path(settings.exclude).name
    )
    trainer = AlphaGoTrainer(board, recorded, rows, excluded, earlier)
    training = run_training(trainer, path, resume=resume)
    return replace(training, seconds=seconds + training.seconds)


def _require_trainable(board: Board) -> None:
    if not board.gravity or board.cells > MAX_CELLS or board.columns > MAX_COLUMNS:
        limits = f"gravity, at most {MAX_CELLS} cells and at most {MAX_COLUMNS} columns"
        raise InputError(f"alphago cannot train on {board}: it needs {limits}")
    if not (find_spec("jax") and find_spec("optax")):
        raise InputError("training alphago needs JAX: install this project's extra 'train'")


def _excluded_keys(board: Board, file: str | None) -> Array:
    items = shipped_positions() + (read_labelled(Path(file), board) if file else [])
    return np.array([i.position.folded_key() for i in items if i.position.board == board], np.int64)


def _earlier(path: Path, board: Board) -> dict[str, Array]:
    if not path.exists():
        raise InputError(f"this stage goes on from {path}, which is missing: run --stage policy")
    player = AlphaGo(model=str(path))
    if misfit := player.misfit(board):
        raise InputError(misfit)
    return player.trained.arrays


def _has_labels(path: Path, board: Board, wanted: LabelSettings, stage: str) -> bool:
    """A single stage takes the labels that are there; a whole run needs them to be its own."""
    if not path.exists():
        return False
    model = load_model(path, "labels")
    return model.board == board and (stage != "all" or model.settings == asdict(wanted))

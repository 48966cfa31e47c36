"""Run the stages that were asked for, each on what the one before has left."""

from __future__ import annotations

from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path

from connectx.agents.alphago.player import NETWORKS, AlphaGo
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.kernels.board_constants import INLINE_LIMIT
from connectx.agents.players.model import load_model
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.tools.matches.entrants import enter
from connectx.tools.positions.labelled import read_labelled, shipped_positions
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.locks import claim
from connectx.tools.training.alphago.examples import Examples
from connectx.tools.training.alphago.labels import Labeller, LabelSettings
from connectx.tools.training.alphago.migration import keep_first_networks
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.alphago.teacher import Recorder, TeacherSettings
from connectx.tools.training.checkpoints import checkpoint_of
from connectx.tools.training.run import Trainer, Training, run_training
from connectx.tools.workers.pool import Pool, open_pool

MAX_SOLVER_CELLS = 42  # The solver must be able to label early positions.
_TEACHER_BEYOND = "mcts:simulations=100"


def labels_of(output: Path) -> Path:
    return output.with_suffix(".labels.npz")


def train_alphago(board: Board, settings: AlphaGoSettings, path: Path, resume: bool) -> Training:
    _require_trainable(board)
    is_migrated = resume and keep_first_networks(path)
    if is_migrated and settings.stage != "policy":
        settings = replace(settings, stage="all")  # The later stages need the first one's network.
    settings, tests = _with_defaults(settings, board), _test_positions(board, settings.exclude)
    earlier = _earlier(path, board) if settings.stage in ("reinforce", "value", "search") else None
    if earlier and settings.width != AlphaGoSettings.width:
        notify("--width has no effect on this stage, which goes on from the network that is there")
    command = asdict(replace(settings, jobs=None, scheduler=None))
    labels = labels_of(path)
    seconds = 0.0
    # A checkpoint of the networks was trained on the labels that are there.
    takes_any_labels = settings.stage != "all" or (resume and checkpoint_of(path).exists())
    with claim(labels), open_pool(settings.jobs, settings.scheduler) as pool:
        expert = _expert(board, settings, pool)
        expert.command = command
        if settings.stage == "labels" or not _has_labels(labels, expert, takes_any_labels):
            labelling = run_training(expert, labels, resume=resume)
            if settings.stage == "labels":
                return labelling
            seconds = labelling.seconds
        from connectx.tools.training.alphago.trainer import AlphaGoTrainer

        arrays = load_model(labels, expert.kind).arrays
        examples = (
            Examples.from_arrays(arrays, "games")
            if settings.teacher
            else Examples.of_labels(board, arrays["rows"])
        )
        # The model records nothing of where it was made, such as the excluded file's folder.
        exclude = settings.exclude and Path(settings.exclude).name
        recorded = replace(settings, jobs=None, scheduler=None, exclude=exclude)
        trainer = AlphaGoTrainer(board, recorded, examples, tests, pool, earlier)
        trainer.command = command
        training = run_training(trainer, path, resume=resume, afresh=is_migrated)
    return replace(training, seconds=seconds + training.seconds)


def _with_defaults(settings: AlphaGoSettings, board: Board) -> AlphaGoSettings:
    can_label = board.cells <= MAX_SOLVER_CELLS and board.bits < 64
    teacher = settings.teacher or (None if can_label else _TEACHER_BEYOND)
    rounds = settings.search_rounds
    return replace(
        settings,
        teacher=teacher,
        games=settings.games or (10_000 if teacher else 100_000),
        value_target="games" if teacher else settings.value_target,
        search_rounds=10 * bool(teacher or settings.stage == "search")
        if rounds is None
        else rounds,
    )


def _expert(board: Board, settings: AlphaGoSettings, pool: Pool) -> Trainer:
    assert settings.games
    if settings.teacher is None:
        return Labeller(board, LabelSettings(settings.games, settings.seed), pool)
    teacher = enter(settings.teacher, GameSettings(board), scheduler=settings.scheduler)
    wanted = TeacherSettings(settings.teacher, teacher.digest, settings.games, settings.seed)
    return Recorder(board, wanted, teacher, pool)


def _require_trainable(board: Board) -> None:
    if not board.gravity or board.bits > INLINE_LIMIT or not board.windows:
        limits = f"gravity, room for a line, and columns x (rows + 1) of at most {INLINE_LIMIT}"
        raise InputError(f"alphago cannot train on {board}: it needs {limits}")
    if not (find_spec("jax") and find_spec("optax")):
        raise InputError("training alphago needs JAX: install this project's extra 'train'")


def _test_positions(board: Board, file: str | None) -> list[Position]:
    items = shipped_positions() + (read_labelled(Path(file), board) if file else [])
    return [item.position for item in items if item.position.board == board]


def _earlier(path: Path, board: Board) -> dict[str, Network]:
    if not path.exists():
        raise InputError(f"this stage goes on from {path}, which is missing: run --stage policy")
    player = AlphaGo(model=str(path))
    if misfit := player.unsupported_reason(board):
        raise InputError(misfit)
    if not isinstance(player.network, Network):
        raise InputError(
            f"{path} plays, but has a shape that is no longer trained: run --stage policy"
        )
    return {name: Network.of(player.trained, name) for name in NETWORKS}


def _has_labels(path: Path, expert: Trainer, takes_any: bool) -> bool:
    """A single stage takes the labels that are there; a whole run needs them to be its own."""
    if not path.exists():
        return False
    model, wanted = load_model(path, None), asdict(expert.settings)
    fits = (model.kind, model.board) == (expert.kind, expert.board)
    if takes_any:
        return fits and model.settings.get("teacher") == wanted.get("teacher")
    return fits and model.settings == wanted

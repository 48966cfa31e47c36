"""Set up and run `connectx train alphago`.

`train_alphago` first gets the expert's examples, from the solver or from a teacher agent. They are
kept in a labels file beside the model, so that later runs can use them again. It then runs the
stages that were asked for, which are in `trainer.AlphaGoTrainer`.
"""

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
from connectx.tools.training.alphago.migration import save_version_1_networks
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.alphago.teacher import Recorder, TeacherSettings
from connectx.tools.training.checkpoints import checkpoint_of
from connectx.tools.training.run import Trainer, Training, run_training
from connectx.tools.workers.pool import Pool, open_pool

MAX_SOLVER_CELLS = 42  # The solver must be able to label early positions.
_DEFAULT_TEACHER = "mcts:simulations=100"  # For boards that the solver cannot label.
_DEFAULT_SOLVER_GAMES = 100_000
_DEFAULT_TEACHER_GAMES = 10_000
_DEFAULT_SEARCH_ROUNDS = 10
_LATER_STAGES = ("reinforce", "value", "search")  # These go on from the model that is there.


def labels_of(output: Path) -> Path:
    """Return the path of the expert's examples for the model at `output`."""
    return output.with_suffix(".labels.npz")


def train_alphago(board: Board, settings: AlphaGoSettings, path: Path, resume: bool) -> Training:
    """Run the stages that `settings` asks for, and write the model to `path`.

    Raises:
        InputError: If the board cannot be trained on, JAX is missing, or a later stage has no
            model to go on from.
    """
    _require_trainable(board)
    is_migrated = resume and save_version_1_networks(path)
    if is_migrated and settings.stage != "policy":
        settings = replace(settings, stage="all")  # The later stages need the first one's network.
    settings = _with_defaults(settings, board)
    tests = _test_positions(board, settings.exclude)
    earlier_networks = None
    if settings.stage in _LATER_STAGES:
        earlier_networks = _load_networks(path, board)
        if settings.width != AlphaGoSettings.width:
            notify(
                "--width has no effect on this stage, which goes on from the network that is there"
            )
    command = asdict(replace(settings, jobs=None, scheduler=None))
    labels_path = labels_of(path)
    labelling_seconds = 0.0
    # A checkpoint of the networks was trained on the labels that are there.
    takes_any_labels = settings.stage != "all" or (resume and checkpoint_of(path).exists())

    with claim(labels_path), open_pool(settings.jobs, settings.scheduler) as pool:
        expert = _expert(board, settings, pool)
        expert.command = command
        if settings.stage == "labels":
            return run_training(expert, labels_path, resume=resume)
        if not _has_labels(labels_path, expert, takes_any_labels):
            labelling_seconds = run_training(expert, labels_path, resume=resume).seconds

        from connectx.tools.training.alphago.trainer import AlphaGoTrainer  # It imports JAX.

        trainer = AlphaGoTrainer(
            board,
            _settings_to_record(settings),
            examples=_load_examples(labels_path, expert),
            tests=tests,
            pool=pool,
            earlier_networks=earlier_networks,
        )
        trainer.command = command
        training = run_training(trainer, path, resume=resume, afresh=is_migrated)
    return replace(training, seconds=labelling_seconds + training.seconds)


def _with_defaults(settings: AlphaGoSettings, board: Board) -> AlphaGoSettings:
    """Fill in the options whose defaults depend on who the expert is."""
    solver_can_label = board.cells <= MAX_SOLVER_CELLS and board.bits < 64
    teacher = settings.teacher or None
    if teacher is None and not solver_can_label:
        teacher = _DEFAULT_TEACHER
    default_games = _DEFAULT_TEACHER_GAMES if teacher else _DEFAULT_SOLVER_GAMES
    search_rounds = settings.search_rounds
    if search_rounds is None:
        search_rounds = _DEFAULT_SEARCH_ROUNDS if teacher or settings.stage == "search" else 0
    return replace(
        settings,
        teacher=teacher,
        games=settings.games or default_games,
        value_target="games" if teacher else settings.value_target,
        search_rounds=search_rounds,
    )


def _settings_to_record(settings: AlphaGoSettings) -> AlphaGoSettings:
    """Drop what tells where the model was made, such as the excluded file's folder."""
    exclude = settings.exclude
    if exclude:
        exclude = Path(exclude).name
    return replace(settings, jobs=None, scheduler=None, exclude=exclude)


def _expert(board: Board, settings: AlphaGoSettings, pool: Pool) -> Trainer:
    """Return the trainer that makes the examples to imitate."""
    assert settings.games
    if settings.teacher is None:
        return Labeller(board, LabelSettings(settings.games, settings.seed), pool)
    teacher = enter(settings.teacher, GameSettings(board), scheduler=settings.scheduler)
    teacher_settings = TeacherSettings(
        teacher=settings.teacher, content=teacher.digest, games=settings.games, seed=settings.seed
    )
    return Recorder(board, teacher_settings, teacher, pool)


def _load_examples(path: Path, expert: Trainer) -> Examples:
    arrays = load_model(path, expert.kind).arrays
    if isinstance(expert, Recorder):
        return Examples.from_arrays(arrays, "games")
    return Examples.of_labels(expert.board, arrays["rows"])


def _require_trainable(board: Board) -> None:
    if not board.gravity or board.bits > INLINE_LIMIT or not board.windows:
        limits = f"gravity, room for a line, and columns x (rows + 1) of at most {INLINE_LIMIT}"
        raise InputError(f"alphago cannot train on {board}: it needs {limits}")
    if not (find_spec("jax") and find_spec("optax")):
        raise InputError("training alphago needs JAX: install this project's extra 'train'")


def _test_positions(board: Board, file: str | None) -> list[Position]:
    """Return the positions that agents are scored on, which training must not see."""
    items = list(shipped_positions())
    if file:
        items += read_labelled(Path(file), board)
    return [item.position for item in items if item.position.board == board]


def _load_networks(path: Path, board: Board) -> dict[str, Network]:
    if not path.exists():
        raise InputError(f"this stage goes on from {path}, which is missing: run --stage policy")
    player = AlphaGo(model=str(path))
    if reason := player.unsupported_reason(board):
        raise InputError(reason)
    if not isinstance(player.network, Network):
        raise InputError(
            f"{path} plays, but has a shape that is no longer trained: run --stage policy"
        )
    return {name: Network.of(player.loaded_model, name) for name in NETWORKS}


def _has_labels(path: Path, expert: Trainer, takes_any: bool) -> bool:
    """Return whether the labels at `path` can be used as they are.

    They must be of the same board and expert. Unless `takes_any`, all their settings must match.
    """
    if not path.exists():
        return False
    labels = load_model(path, None)
    if labels.kind != expert.kind or labels.board != expert.board:
        return False
    wanted = asdict(expert.settings)
    if takes_any:
        return labels.settings.get("teacher") == wanted.get("teacher")
    return labels.settings == wanted

"""Run any training method by its name.

`train` is the public entry point, and what `connectx train` calls. It looks the method up in
`METHODS`, checks the options, and hands the method's trainer to `run.run_training`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from connectx.agents.players.model import load_model
from connectx.agents.players.options import read_options, unknown_name_error
from connectx.agents.rules.board import STANDARD, TICTACTOE, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.tools.storage.files import require_writable
from connectx.tools.storage.locks import claim
from connectx.tools.training.alphago.pipeline import labels_of, train_alphago
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.checkpoints import checkpoint_of, read_checkpoint
from connectx.tools.training.dp import DpSettings, PolicyEvaluation, PolicyIteration, ValueIteration
from connectx.tools.training.errors import ErrorSettings, ErrorTrainer
from connectx.tools.training.move_order import MoveOrderSettings, MoveOrderTrainer
from connectx.tools.training.reward_table import RewardTableSettings, RewardTableTrainer
from connectx.tools.training.run import Trainer, Training, require_no_unfinished_run, run_training
from connectx.tools.training.sarsa import SarsaSettings, SarsaTrainer
from connectx.tools.training.weights import WeightSettings, WeightTrainer


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method is one subcommand of `connectx train`."""

    description: str
    settings: Any  # A dataclass of options.
    trainer: Callable[[Board, Any], Trainer] | None  # AlphaGo has several, and runs them itself.
    agent: str | None = None  # The agent that plays with the model, if it can be given to one.
    board: Board = STANDARD  # The default board.
    takes_any_board: bool = True


METHODS = {
    "policy-evaluation": Method(
        description="Value random play, for dp.",
        settings=DpSettings,
        trainer=PolicyEvaluation,
        agent="dp",
    ),
    "policy-iteration": Method(
        description="Evaluate and improve, for dp.",
        settings=DpSettings,
        trainer=PolicyIteration,
        agent="dp",
    ),
    "value-iteration": Method(
        description="Back up best moves, for dp.",
        settings=DpSettings,
        trainer=ValueIteration,
        agent="dp",
    ),
    "reward-table": Method(
        description="Reward the moves of good games; on tic-tac-toe unless a board is given.",
        settings=RewardTableSettings,
        trainer=RewardTableTrainer,
        agent="reward-table",
        board=TICTACTOE,
    ),
    "sarsa": Method(
        description="Sarsa(λ) by self-play.",
        settings=SarsaSettings,
        trainer=SarsaTrainer,
        agent="sarsa",
    ),
    "alphago": Method(
        description="Policy and value networks.",
        settings=AlphaGoSettings,
        trainer=None,
        agent="alphago",
    ),
    "weights": Method(
        description="Fit a board score to the solver, for minimax and heuristic.",
        settings=WeightSettings,
        trainer=WeightTrainer,
        agent="minimax",
    ),
    "errors": Method(
        description="The champion's model of opponents.",
        settings=ErrorSettings,
        trainer=ErrorTrainer,
        takes_any_board=False,
    ),
    "move-order": Method(
        description="The solver's move ordering.",
        settings=MoveOrderSettings,
        trainer=MoveOrderTrainer,
        takes_any_board=False,
    ),
}
_ALPHAGO_TRAINERS = ("AlphaGoTrainer", "Labeller", "Recorder")
# A trainer's settings keep only the names of these files, and not where they are.
_NOT_INHERITED = ("exclude", "network")
_CURVE_SUFFIXES = (".csv", ".png")


def train(
    method: str,
    path: str | Path | None = None,
    *,
    board: Board | None = None,
    resume: bool = False,
    **options: Any,
) -> Training:
    """Train a model, and write it with its learning curve.

    Args:
        method: The name of the method, such as "sarsa". `connectx train --help` lists them.
        path: Where to write the model; `models/METHOD.npz` by default. The learning curve goes
            beside it, as .csv and .png.
        board: The board to train on. The default is 7x6, or tic-tac-toe for "reward-table".
        resume: Whether to go on from the checkpoint of an unfinished run. The board, and any
            option that is not given, then come from the checkpoint.
        **options: The method's options, named as on the command line, such as `games=1000`.

    Returns:
        A `Training`, with the model's path, the time taken and the learning curve.

    Raises:
        InputError: If the method or an option is unknown, the method cannot train on the board,
            or there is an unfinished run and `resume` is not set.
    """
    if method not in METHODS:
        raise unknown_name_error("training method", method, METHODS)
    chosen = METHODS[method]
    given = read_options(method, chosen.settings, options)
    output = Path(path or f"models/{method}.npz")
    if output.suffix in _CURVE_SUFFIXES:
        raise InputError(f"{output} is where the learning curve goes: name the model *.npz")
    if board not in (None, chosen.board) and not chosen.takes_any_board:
        raise InputError(f"{method} is trained only on {chosen.board}: leave out the board")
    with claim(output):
        for suffix in _CURVE_SUFFIXES:
            require_writable(output.with_suffix(suffix))
        if resume:
            earlier_board, earlier_options = _earlier_run(chosen, output)
            board = board or earlier_board
            names = {item.name for item in fields(chosen.settings)}
            inherited = {name: value for name, value in earlier_options.items() if name in names}
            given = read_options(method, chosen.settings, inherited) | given
        else:
            require_no_unfinished_run(output)
        board = (board or chosen.board).within_limits()
        settings = chosen.settings(**given)
        if chosen.trainer is None:
            return train_alphago(board, settings, output, resume)
        return run_training(chosen.trainer(board, settings), output, resume=resume)


def _earlier_run(method: Method, output: Path) -> tuple[Board | None, dict[str, Any]]:
    """Return the board and the options of the run that `--resume` goes on with."""
    path = checkpoint_of(output)
    if path.exists():
        return _run_in_checkpoint(method, path)
    if method.trainer is None:  # AlphaGo may have been stopped before it got to the networks.
        labels_path = labels_of(output)
        if checkpoint_of(labels_path).exists():
            return _run_in_checkpoint(method, checkpoint_of(labels_path))
        if labels_path.exists():
            labels = load_model(labels_path, None)
            return labels.board, labels.settings
    notify(f"there is no checkpoint of {output} to resume, so training starts from the beginning")
    return None, {}


def _run_in_checkpoint(method: Method, path: Path) -> tuple[Board, dict[str, Any]]:
    checkpoint = read_checkpoint(path)
    trainers = [method.trainer.__name__] if method.trainer else _ALPHAGO_TRAINERS
    if checkpoint.method not in trainers:
        raise InputError(f"cannot resume {path}: it is of another training method")
    options = {
        name: value for name, value in checkpoint.settings.items() if name not in _NOT_INHERITED
    }
    return checkpoint.board, checkpoint.command or options

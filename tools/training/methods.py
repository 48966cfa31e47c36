"""The training methods by name, and the one function that runs any of them."""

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


@dataclass(frozen=True)
class Method:
    about: str
    settings: Any  # A dataclass of options.
    trainer: Callable[[Board, Any], Trainer] | None  # AlphaGo has several, and runs them itself.
    agent: str | None
    board: Board = STANDARD
    takes_any_board: bool = True


METHODS = {
    "policy-evaluation": Method("Value random play, for dp.", DpSettings, PolicyEvaluation, "dp"),
    "policy-iteration": Method("Evaluate and improve, for dp.", DpSettings, PolicyIteration, "dp"),
    "value-iteration": Method("Back up best moves, for dp.", DpSettings, ValueIteration, "dp"),
    "reward-table": Method(
        "Reward the moves of good games; on tic-tac-toe unless a board is given.",
        RewardTableSettings,
        RewardTableTrainer,
        "reward-table",
        TICTACTOE,
    ),
    "sarsa": Method("Sarsa(λ) by self-play.", SarsaSettings, SarsaTrainer, "sarsa"),
    "alphago": Method("Policy and value networks.", AlphaGoSettings, None, "alphago"),
    "weights": Method(
        "Fit a board score to the solver, for minimax and heuristic.",
        WeightSettings,
        WeightTrainer,
        "minimax",
    ),
    "errors": Method(
        "The champion's model of opponents.",
        ErrorSettings,
        ErrorTrainer,
        None,
        takes_any_board=False,
    ),
    "move-order": Method(
        "The solver's move ordering.",
        MoveOrderSettings,
        MoveOrderTrainer,
        None,
        takes_any_board=False,
    ),
}
_ALPHAGO_TRAINERS = ("AlphaGoTrainer", "Labeller", "Recorder")
# A trainer's settings keep only the names of these files, and not where they are.
_NOT_INHERITED = ("exclude", "network")


def _earlier_run(method: Method, output: Path) -> tuple[Board | None, dict[str, Any]]:
    """The board and the options of the run that `--resume` goes on with."""
    outputs = [output] if method.trainer else [output, labels_of(output)]
    paths = [path for path in map(checkpoint_of, outputs) if path.exists()]
    if not paths and outputs[1:] and outputs[1].exists():
        labels = load_model(outputs[1], None)  # It was stopped between labelling and training.
        return labels.board, labels.settings
    if not paths:
        notify(
            f"there is no checkpoint of {output} to resume, so training starts from the beginning"
        )
        return None, {}
    checkpoint = read_checkpoint(paths[0])
    trainers = [method.trainer.__name__] if method.trainer else _ALPHAGO_TRAINERS
    if checkpoint.method not in trainers:
        raise InputError(f"cannot resume {paths[0]}: it is of another training method")
    options = {name: v for name, v in checkpoint.settings.items() if name not in _NOT_INHERITED}
    return checkpoint.board, checkpoint.command or options


def train(
    method: str,
    path: str | Path | None = None,
    *,
    board: Board | None = None,
    resume: bool = False,
    **options: Any,
) -> Training:
    """Train a model, to `models/METHOD.npz` by default. `options` are those of the command.

    With `resume`, the board and any option that is not given come from the checkpoint.
    """
    if method not in METHODS:
        raise unknown_name_error("training method", method, METHODS)
    chosen = METHODS[method]
    given = read_options(method, chosen.settings, options)
    output = Path(path or f"models/{method}.npz")
    if output.suffix in (".csv", ".png"):
        raise InputError(f"{output} is where the learning curve goes: name the model *.npz")
    if board not in (None, chosen.board) and not chosen.takes_any_board:
        raise InputError(f"{method} is trained only on {chosen.board}: leave out the board")
    with claim(output):
        for suffix in (".csv", ".png"):
            require_writable(output.with_suffix(suffix))
        if not resume:
            require_no_unfinished_run(output)
        else:
            earlier_board, earlier = _earlier_run(chosen, output)
            board = board or earlier_board
            names = {item.name for item in fields(chosen.settings)}
            kept = {name: value for name, value in earlier.items() if name in names}
            given = read_options(method, chosen.settings, kept) | given
        board = (board or chosen.board).within_limits()
        settings = chosen.settings(**given)
        if chosen.trainer is None:
            return train_alphago(board, settings, output, resume)
        return run_training(chosen.trainer(board, settings), output, resume=resume)

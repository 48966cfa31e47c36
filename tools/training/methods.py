"""The training methods by name, and the one function that runs any of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.players.options import read_options, unknown
from connectx.agents.rules.board import STANDARD, TICTACTOE, Board
from connectx.tools.training.alphago.pipeline import train_alphago
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.dp import DpSettings, PolicyEvaluation, PolicyIteration, ValueIteration
from connectx.tools.training.errors import ErrorSettings, ErrorTrainer
from connectx.tools.training.move_order import MoveOrderSettings, MoveOrderTrainer
from connectx.tools.training.reward_table import RewardTableSettings, RewardTableTrainer
from connectx.tools.training.run import Trainer, Training, run_training
from connectx.tools.training.sarsa import SarsaSettings, SarsaTrainer
from connectx.tools.training.weights import WeightSettings, WeightTrainer


@dataclass(frozen=True)
class Method:
    about: str
    settings: Any  # A dataclass of options.
    run: Callable[[Board, Any, Path, bool], Training]
    agent: str | None
    board: Board = STANDARD


def _by(trainer: Callable[[Board, Any], Trainer]) -> Callable[[Board, Any, Path, bool], Training]:
    return lambda board, settings, path, resume: run_training(
        trainer(board, settings), path, resume=resume
    )


METHODS = {
    "policy-evaluation": Method(
        "Value random play, for dp.", DpSettings, _by(PolicyEvaluation), "dp"
    ),
    "policy-iteration": Method(
        "Evaluate and improve, for dp.", DpSettings, _by(PolicyIteration), "dp"
    ),
    "value-iteration": Method("Back up best moves, for dp.", DpSettings, _by(ValueIteration), "dp"),
    "reward-table": Method(
        "Reward the moves of good games; on tic-tac-toe unless a board is given.",
        RewardTableSettings,
        _by(RewardTableTrainer),
        "reward-table",
        TICTACTOE,
    ),
    "sarsa": Method("Sarsa(λ) by self-play.", SarsaSettings, _by(SarsaTrainer), "sarsa"),
    "alphago": Method("Policy and value networks.", AlphaGoSettings, train_alphago, "alphago"),
    "weights": Method(
        "Fit a board score to the solver, for minimax and heuristic.",
        WeightSettings,
        _by(WeightTrainer),
        "minimax",
    ),
    "errors": Method("The champion's model of opponents.", ErrorSettings, _by(ErrorTrainer), None),
    "move-order": Method(
        "The solver's move ordering.", MoveOrderSettings, _by(MoveOrderTrainer), None
    ),
}


def train(
    method: str,
    path: str | Path | None = None,
    *,
    board: Board | None = None,
    resume: bool = False,
    **options: Any,
) -> Training:
    """Train a model, to `models/METHOD.npz` by default. `options` are those of the command."""
    if method not in METHODS:
        raise unknown("training method", method, METHODS)
    chosen = METHODS[method]
    settings = chosen.settings(**read_options(method, chosen.settings, options))
    target = Path(path or f"models/{method}.npz")
    return chosen.run((board or chosen.board).within_limits(), settings, target, resume)

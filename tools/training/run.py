"""Run a trainer to its end, with a progress bar, checkpoints and a learning curve.

Each training method is a subclass of `Trainer`, which learns in rounds. `run_training` calls
`learn` for one round after another, and saves a checkpoint every few seconds. At the end it writes
the model, and beside it the learning curve, which has one point for each round.
"""

from __future__ import annotations

import csv
import io
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from pathlib import Path
from time import perf_counter
from typing import Any, ClassVar

from connectx.agents.players.model import Array, Model
from connectx.agents.players.options import option
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.storage.files import write_atomically
from connectx.tools.training.checkpoints import Checkpoint, checkpoint_of, read_checkpoint

# One point of the learning curve: each figure by its name. The first is the x axis.
CurvePoint = dict[str, Any]
_CHECKPOINT_SECONDS = 2.0
# A large state is saved less often: the gap is at least this many times the time to save it.
_GAP_PER_SAVING_TIME = 25


def seed_option() -> Any:
    """Return the `seed` field that every method's settings have."""
    return option(0, "the same seed gives the same model", 0, 2**63)


def games_of_round(round_number: int, games_per_round: int, total_games: int) -> range:
    """Return the numbers of the games that a round plays. The last round may be short."""
    first = round_number * games_per_round
    return range(first, min(first + games_per_round, total_games))


class Trainer(ABC):
    """A trainer is one method of learning. It works in rounds, and can be saved between them.

    A round draws its random numbers from the seed and its own number alone, so a run that was
    resumed ends with the same model as one that was never stopped.
    """

    kind: ClassVar[str]  # The kind of model that it writes.
    version: ClassVar[int] = 1  # The version of that model's format.
    board: Board
    settings: Any  # A dataclass.
    state: dict[str, Array]  # All that it has learnt.
    rounds: int | None  # None where the method decides for itself when it is finished.
    command: dict[str, Any] | None = None  # All the options, if it is one stage of a longer run.

    @abstractmethod
    def learn(self, round_number: int) -> CurvePoint:
        """Do one round, counted from 0, and return its point of the learning curve."""

    def snapshot(self) -> dict[str, Array]:
        """Return all that has been learnt, for a checkpoint."""
        return self.state

    def restore(self, state: dict[str, Array]) -> None:
        """Take up the state that `snapshot` returned."""
        self.state = state

    def resume_after(self, curve: list[CurvePoint]) -> None:
        """Note the rounds already done, which an earlier release may have cut differently."""
        return None

    def is_finished(self, rounds_done: int) -> bool:
        """Return whether training should stop."""
        return self.rounds is not None and rounds_done >= self.rounds

    def arrays(self) -> dict[str, Array]:
        """Return the arrays of the finished model: only what the agent needs to play."""
        return self.snapshot()

    def summary(self) -> dict[str, Any]:
        """Return any findings for the report, beyond the curve."""
        return {}


@dataclass(frozen=True)
class Training:
    """The result of `train`.

    Attributes:
        path: The model's file.
        seconds: The time that training took, including any before it was resumed.
        curve: The learning curve: a dict of figures for each round.
        summary: The method's other findings, by name.
    """

    path: Path
    seconds: float
    curve: list[CurvePoint]
    summary: dict[str, Any]


def run_training(
    trainer: Trainer, path: Path, *, resume: bool = False, afresh: bool = False
) -> Training:
    """Train to the end, then write the model to `path`, and its curve beside it.

    A checkpoint that is there is refused, unless the run is to `resume` it or start `afresh`.
    """
    if not resume and not afresh:
        require_no_unfinished_run(path)
    checkpoint = checkpoint_of(path)
    curve: list[CurvePoint] = []
    earlier_seconds = 0.0
    if checkpoint.exists() and not afresh:
        curve, earlier_seconds = _restore(trainer, checkpoint)

    started = perf_counter()
    next_save = started + _CHECKPOINT_SECONDS
    with progress(trainer.kind, trainer.rounds, len(curve)) as advance:
        while not trainer.is_finished(len(curve)):
            curve.append(trainer.learn(len(curve)))
            advance(1)
            now = perf_counter()
            if now > next_save:
                _save(trainer, checkpoint, curve, earlier_seconds + now - started)
                saving_seconds = perf_counter() - now
                next_save = now + max(_CHECKPOINT_SECONDS, _GAP_PER_SAVING_TIME * saving_seconds)

    summary = trainer.summary()
    settings = asdict(trainer.settings) | summary
    model = Model(trainer.kind, trainer.board, trainer.arrays(), settings, trainer.version)
    write_atomically(path, model.to_bytes())
    seconds = earlier_seconds + perf_counter() - started
    _write_curve(curve, path, f"{trainer.kind} on {trainer.board}")
    checkpoint.unlink(missing_ok=True)
    return Training(path, seconds, curve, summary)


def _save(trainer: Trainer, path: Path, curve: list[CurvePoint], seconds: float) -> None:
    checkpoint = Checkpoint(
        method=type(trainer).__name__,
        board=trainer.board,
        settings=asdict(trainer.settings),
        state=trainer.snapshot(),
        curve=curve,
        seconds=seconds,
        command=trainer.command,
    )
    checkpoint.save(path)


def require_no_unfinished_run(output: Path) -> None:
    """Raise `InputError` if training to `output` would overwrite a checkpoint."""
    path = checkpoint_of(output)
    if path.exists():
        raise InputError(f"{path} holds an unfinished run: pass --resume, or delete it")


def _restore(trainer: Trainer, path: Path) -> tuple[list[CurvePoint], float]:
    """Load a checkpoint into `trainer`. Return the curve so far, and the seconds it took."""
    checkpoint = read_checkpoint(path)
    before = {"method": checkpoint.method, "board": checkpoint.board, **checkpoint.settings}
    now = {"method": type(trainer).__name__, "board": trainer.board, **asdict(trainer.settings)}
    for name, value in now.items():
        if before.get(name, value) != value:  # An older version had fewer settings.
            change = f"{name} was {before.get(name)}, and is now {value}"
            raise InputError(f"cannot resume {path}: {change}")
    try:
        trainer.restore(checkpoint.state)
        trainer.resume_after(checkpoint.curve)
    except InputError:
        raise
    except (LookupError, ValueError):
        raise InputError(f"{path} is damaged: its arrays do not fit its settings") from None
    return checkpoint.curve, checkpoint.seconds


def _write_curve(curve: list[CurvePoint], path: Path, title: str) -> None:
    from connectx.tools.display.plots import curve_png  # matplotlib is slow to import.

    names = list(dict.fromkeys(name for row in curve for name in row))
    text = io.StringIO()
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(curve)
    write_atomically(path.with_suffix(".csv"), text.getvalue())
    write_atomically(path.with_suffix(".png"), curve_png(curve, names, title))

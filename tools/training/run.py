"""What all training shares: a progress bar, checkpoints, resuming, and the learning curve."""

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

Row = dict[str, Any]
_CHECKPOINT_SECONDS = 2.0


def seed_option() -> Any:
    return option(0, "the same seed gives the same model", 0, 2**63)


class Trainer(ABC):
    """One method. It learns in rounds, and `snapshot` holds all that it has learnt.

    A round draws its random numbers from the seed and its own number alone, so a run that was
    resumed ends with the same model as one that was never stopped.
    """

    kind: ClassVar[str]
    version: ClassVar[int] = 1
    board: Board
    settings: Any  # A dataclass.
    state: dict[str, Array]
    rounds: int | None  # None where the method decides for itself when it is finished.
    command: dict[str, Any] | None = None  # All the options, if it is one stage of a longer run.

    @abstractmethod
    def learn(self, round_number: int) -> Row:
        """Do one round. Returns a point of the curve, whose first item is its x."""

    def snapshot(self) -> dict[str, Array]:
        return self.state

    def restore(self, state: dict[str, Array]) -> None:
        self.state = state

    def go_on_after(self, curve: list[Row]) -> None:
        """For a method whose rounds were of another size in an earlier release."""
        return None

    def is_finished(self, rounds_done: int) -> bool:
        return self.rounds is not None and rounds_done >= self.rounds

    def arrays(self) -> dict[str, Array]:
        """What the agent needs."""
        return self.snapshot()

    def summary(self) -> dict[str, Any]:
        """Findings for the report, beyond the curve."""
        return {}


@dataclass(frozen=True)
class Training:
    path: Path
    seconds: float
    curve: list[Row]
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
    settings = asdict(trainer.settings)
    goes_on = checkpoint.exists() and not afresh
    curve, earlier = _restore(trainer, checkpoint) if goes_on else ([], 0.0)
    started = perf_counter()
    next_save = started + _CHECKPOINT_SECONDS
    with progress(trainer.kind, trainer.rounds, len(curve)) as advance:
        while not trainer.is_finished(len(curve)):
            curve.append(trainer.learn(len(curve)))
            advance(1)
            if (now := perf_counter()) > next_save:
                _save(trainer, checkpoint, curve, earlier + now - started)
                # A large state is saved less often, so that saving stays a small part of the time.
                next_save = now + max(_CHECKPOINT_SECONDS, 25 * (perf_counter() - now))
    summary = trainer.summary()
    model = Model(
        trainer.kind, trainer.board, trainer.arrays(), settings | summary, trainer.version
    )
    write_atomically(path, model.to_bytes())
    seconds = earlier + perf_counter() - started
    _write_curve(curve, path, f"{trainer.kind} on {trainer.board}")
    checkpoint.unlink(missing_ok=True)
    return Training(path, seconds, curve, summary)


def _save(trainer: Trainer, path: Path, curve: list[Row], seconds: float) -> None:
    method = type(trainer).__name__
    settings = asdict(trainer.settings)
    state = trainer.snapshot()
    Checkpoint(method, trainer.board, settings, state, curve, seconds, trainer.command).save(path)


def require_no_unfinished_run(output: Path) -> None:
    if (path := checkpoint_of(output)).exists():
        raise InputError(f"{path} holds an unfinished run: pass --resume, or delete it")


def _restore(trainer: Trainer, path: Path) -> tuple[list[Row], float]:
    """The curve so far, and the seconds that it took."""
    checkpoint = read_checkpoint(path)
    before = {"method": checkpoint.method, "board": checkpoint.board, **checkpoint.settings}
    now = {"method": type(trainer).__name__, "board": trainer.board, **asdict(trainer.settings)}
    for name, value in now.items():
        if before.get(name, value) != value:  # An older version had fewer settings.
            change = f"{name} was {before.get(name)}, and is now {value}"
            raise InputError(f"cannot resume {path}: {change}")
    try:
        trainer.restore(checkpoint.state)
        trainer.go_on_after(checkpoint.curve)
    except InputError:
        raise
    except (LookupError, ValueError):
        raise InputError(f"{path} is damaged: its arrays do not fit its settings") from None
    return checkpoint.curve, checkpoint.seconds


def _write_curve(curve: list[Row], path: Path, title: str) -> None:
    from connectx.tools.display.plots import curve_png

    names = list(dict.fromkeys(name for row in curve for name in row))
    text = io.StringIO()
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(curve)
    write_atomically(path.with_suffix(".csv"), text.getvalue())
    write_atomically(path.with_suffix(".png"), curve_png(curve, names, title))

"""What an agent is being loaded for. That decides how much must be found out about it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from connectx.tools.loading.notebook.report import DEFAULT_SECONDS
from connectx.tools.runner.game_settings import GameSettings

_LEAST_SECONDS_TO_LOAD = 10.0


class Purpose(Enum):
    PLAY = auto()  # On this machine.
    CLUSTER = auto()  # On other machines, so all the data that it reads goes with it.
    RUNNER = auto()  # To be bundled and played, with all the data that it reads.
    UPLOAD = auto()  # To be bundled with the data that the user names, and compared.


@dataclass(frozen=True)
class Request:
    rules: GameSettings
    purpose: Purpose = Purpose.PLAY
    includes: tuple[Path, ...] = ()
    seconds: float = DEFAULT_SECONDS  # For the run of a notebook.
    is_logged: bool = False  # A log must know which data files it reads.
    scratch: Path | None = None  # For a notebook's agent: where all that it writes must land.

    @property
    def seconds_to_load(self) -> float:
        """A match may have a very short clock, and the entry must still be found."""
        return max(self.rules.full_clock, _LEAST_SECONDS_TO_LOAD)

    @property
    def is_for_a_bundle(self) -> bool:
        return self.purpose in (Purpose.RUNNER, Purpose.UPLOAD)

    @property
    def by_kaggles_rule(self) -> bool:
        return self.rules.referee == "kaggle" and not self.is_for_a_bundle

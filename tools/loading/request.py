"""Say what an agent is being loaded for, which decides how much must be found out about it.

A match on this machine needs only the entry. An upload also needs the data files, the kernels, and
a sample of moves to compare the built file with.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from connectx.tools.loading.notebook.report import DEFAULT_SECONDS
from connectx.tools.runner.game_settings import GameSettings

_LEAST_SECONDS_TO_LOAD = 10.0


class Purpose(Enum):
    """Where the agent is going."""

    PLAY = auto()  # On this machine.
    CLUSTER = auto()  # On other machines, so all the data that it reads goes with it.
    RUNNER = auto()  # To be bundled and played, with all the data that it reads.
    UPLOAD = auto()  # To be bundled with the data that the user names, and compared.


@dataclass(frozen=True)
class Request:
    """What a caller of `load` wants."""

    game_settings: GameSettings
    purpose: Purpose = Purpose.PLAY
    includes: tuple[Path, ...] = ()
    seconds: float = DEFAULT_SECONDS  # For the run of a notebook.
    is_logged: bool = False  # A log must know which data files it reads.
    scratch: Path | None = None  # For a notebook's agent: where all that it writes must land.

    @property
    def seconds_to_load(self) -> float:
        """The time allowed for finding the entry, even if the match's clock is short."""
        return max(self.game_settings.max_move_seconds, _LEAST_SECONDS_TO_LOAD)

    @property
    def is_for_a_bundle(self) -> bool:
        """Whether the agent will be written as a built file."""
        return self.purpose in (Purpose.RUNNER, Purpose.UPLOAD)

    @property
    def by_kaggles_rule(self) -> bool:
        """Whether a file is to be played exactly as Kaggle would play it, unbuilt."""
        return self.game_settings.referee == "kaggle" and not self.is_for_a_bundle

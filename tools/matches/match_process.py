"""The process in which games are played. `batches` starts it, and replaces it if it dies.

Before each move the game so far is written to shared memory, so that the supervisor knows whom to
blame for a hang.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

from connectx.agents.rules.errors import said
from connectx.tools.matches.agent_factory import AgentFactory
from connectx.tools.matches.jobs import Job, factories_of
from connectx.tools.matches.referee import Game
from connectx.tools.workers.file_access import start_recording, take_files_read
from connectx.tools.workers.monitoring import Discard
from connectx.tools.workers.shared_memory import ALLOWED, DUE, FIRST_FREE, SharedNumbers

# Our shared numbers: which game is being played, counting from 1; its length; and its moves.
GAME, PLIES, MOVES = range(FIRST_FREE, FIRST_FREE + 3)


@dataclass(frozen=True)
class Remarks:
    """What was noticed in a batch, beside its games."""

    notices: frozenset[str] = frozenset()
    files_read: frozenset[str] = frozenset()
    converted: frozenset[int] = frozenset()  # The agents whose moves had to be turned into ints.

    def __or__(self, other: Remarks) -> Remarks:
        return Remarks(
            self.notices | other.notices,
            self.files_read | other.files_read,
            self.converted | other.converted,
        )


def remarks_of(factories: Sequence[AgentFactory]) -> Remarks:
    converted = (side for side, item in enumerate(factories) if item.has_converted_a_move)
    return Remarks(frozenset(said), take_files_read(), frozenset(converted))


class MatchProcess:
    def __init__(self) -> None:
        self._shared = SharedNumbers.of_this_child().values
        self._jobs: dict[str, tuple[Job, list[AgentFactory]]] = {}
        self._folder = os.getcwd()
        self._output: Any = Discard()

    def play(
        self, job_id: str, new_job: Job | None, numbers: Sequence[int]
    ) -> Iterator[Game | Remarks]:
        """The games in order, and then the remarks. A job is sent only with its first batch."""
        if new_job is not None:
            if new_job.records_files:
                start_recording()
            self._jobs[job_id] = new_job, factories_of(new_job)
        job, factories = self._jobs[job_id]
        for number in numbers:
            self._shared[PLIES] = 0
            self._shared[GAME] = number + 1
            sys.stdout = sys.stderr = self._output
            game = job.run(factories, number, self._watch)
            self._shared[DUE] = 0
            os.chdir(self._folder)
            yield game
        yield remarks_of(factories)

    def _watch(self, game: Game, allowed: float) -> None:
        shared = self._shared
        for ply in range(int(shared[PLIES]), len(game.moves)):
            shared[MOVES + ply] = game.moves[ply]
        shared[PLIES] = len(game.moves)
        shared[ALLOWED] = allowed
        shared[DUE] = monotonic() + allowed

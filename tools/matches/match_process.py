"""Play games inside a child process. `batches` starts it, and replaces it if it dies.

Before each move, the game so far and the move's deadline are written to shared memory. If an agent
then hangs, the supervisor can still see when its time ran out, and whose move it was.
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
from connectx.tools.workers.monitoring import NullOutput
from connectx.tools.workers.shared_memory import (
    DEADLINE,
    FIRST_FREE,
    SECONDS_ALLOWED,
    SharedNumbers,
)

# Where our numbers are in the shared memory.
GAME = FIRST_FREE  # Which game is being played, counting from 1.
PLIES = FIRST_FREE + 1  # How many moves it has.
MOVES = FIRST_FREE + 2  # The first of those moves.


@dataclass(frozen=True)
class BatchNotes:
    """What was noticed in a batch, beside its games."""

    notices: frozenset[str] = frozenset()
    files_read: frozenset[str] = frozenset()
    converted: frozenset[int] = frozenset()  # The agents whose moves had to be turned into ints.

    def __or__(self, other: BatchNotes) -> BatchNotes:
        return BatchNotes(
            self.notices | other.notices,
            self.files_read | other.files_read,
            self.converted | other.converted,
        )


def notes_of(factories: Sequence[AgentFactory]) -> BatchNotes:
    """Return what has been noticed in this process, about the agents of `factories`."""
    converted = (side for side, factory in enumerate(factories) if factory.has_converted_a_move)
    return BatchNotes(
        notices=frozenset(said), files_read=take_files_read(), converted=frozenset(converted)
    )


class MatchProcess:
    """Plays batches of games, and keeps each job's agents from one batch to the next."""

    def __init__(self) -> None:
        self._shared = SharedNumbers.of_this_child().values
        self._jobs: dict[str, tuple[Job, list[AgentFactory]]] = {}
        self._folder = os.getcwd()
        self._output: Any = NullOutput()

    def play(
        self, job_id: str, new_job: Job | None, numbers: Sequence[int]
    ) -> Iterator[Game | BatchNotes]:
        """Yield the games in order, and then the notes. A job comes only with its first batch."""
        if new_job is not None:
            if new_job.records_files:
                start_recording()
            self._jobs[job_id] = new_job, factories_of(new_job)
        job, factories = self._jobs[job_id]
        for number in numbers:
            self._shared[PLIES] = 0
            self._shared[GAME] = number + 1
            sys.stdout = sys.stderr = self._output
            game = job.run(factories, number, self._before_move)
            self._shared[DEADLINE] = 0
            os.chdir(self._folder)  # An agent may have left it.
            yield game
        yield notes_of(factories)

    def _before_move(self, game: Game, allowed: float) -> None:
        shared = self._shared
        for ply in range(int(shared[PLIES]), len(game.moves)):
            shared[MOVES + ply] = game.moves[ply]
        shared[PLIES] = len(game.moves)
        shared[SECONDS_ALLOWED] = allowed
        shared[DEADLINE] = monotonic() + allowed

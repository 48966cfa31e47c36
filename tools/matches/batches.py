"""Play batches of games in a child process, so that an agent that hangs loses only its game.

`play_batch` runs in a pool's thread, and each thread keeps a child process of its own (see
`match_process`). If an agent hangs or ends that process, the game is forfeited by the side to move,
and a new process plays the rest of the batch.
"""

from __future__ import annotations

import atexit
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

from connectx.tools.matches.jobs import Job, factories_of, is_local
from connectx.tools.matches.match_process import (
    GAME,
    MOVES,
    PLIES,
    BatchNotes,
    MatchProcess,
    notes_of,
)
from connectx.tools.matches.referee import Game, too_slow
from connectx.tools.workers.child_process import threads_limited_to
from connectx.tools.workers.replies import Exited, Stopped, TimedOut
from connectx.tools.workers.supervisor import Supervisor


@dataclass(frozen=True)
class Batch:
    """Some games of one job, by their numbers."""

    run: str  # The id of the run that it is part of. Processes are kept until that ends.
    job: Job
    numbers: Sequence[int]


@dataclass(frozen=True)
class BatchResult:
    """The games of a batch by their numbers, and how long they took."""

    job_id: str
    games: dict[int, Game]
    notes: BatchNotes
    seconds: float


class _Worker:
    def __init__(self, run: str) -> None:
        self.run = run
        self._revisions: dict[str, int] = {}  # Of the jobs that the process has, by id.
        # Each worker is one core's worth of work.
        self.supervisor = Supervisor({**threads_limited_to(1), **os.environ})
        self.supervisor.start(MatchProcess)

    def play(self, job: Job, numbers: Sequence[int], games: dict[int, Game]) -> BatchNotes:
        """Add to `games` until all are played, or an agent takes the process down with it."""
        new_job = None if self._revisions.get(job.id) == job.revision else job
        self._revisions[job.id] = job.revision
        notes = BatchNotes()
        pending = iter(numbers)
        for item in self.supervisor.stream(MatchProcess.play, job.id, new_job, numbers):
            if isinstance(item, BatchNotes):
                notes = item
                continue
            number = next(pending, None)
            if number is None:  # The process ended after its last game.
                continue
            games[number] = item if isinstance(item, Game) else self._forfeited_game(number, item)
        return notes

    def _forfeited_game(self, number: int, stopped: Stopped) -> Game:
        """Return the game that was being played, forfeited by the side to move."""
        shared = self.supervisor.last_shared
        if not shared[GAME]:
            raise RuntimeError("the process that plays games stopped before any agent had moved")
        plies = int(shared[PLIES]) if shared[GAME] == number + 1 else 0
        game = Game([int(move) for move in shared[MOVES : MOVES + plies]])
        if isinstance(stopped, TimedOut):
            game.timed(stopped.seconds)
            return game.forfeited("timeout", too_slow(stopped.seconds))
        if isinstance(stopped, Exited) and stopped.signal:
            return game.forfeited("error", f"ended its process with {stopped.signal}")
        code = stopped.code if isinstance(stopped, Exited) else None
        return game.forfeited("error", f"ended its process (code {code})")


_workers: dict[int, _Worker] = {}
_finished_runs: set[str] = set()
_lock = threading.Lock()


def _worker_of_this_thread(run: str) -> _Worker:
    thread = threading.get_ident()
    with _lock:
        if run in _finished_runs:
            raise RuntimeError("the run has ended")
        worker = _workers.get(thread)
        if worker is None or not worker.supervisor.is_alive or worker.run != run:
            if worker is not None:
                worker.supervisor.close()
            worker = _Worker(run)
            _workers[thread] = worker
        return worker


def play_batch(batch: Batch) -> BatchResult:
    """Play every game of a batch. Pool workers run this, on this machine or on a cluster."""
    started = perf_counter()
    job = batch.job
    games: dict[int, Game] = {}
    notes = BatchNotes()
    if is_local(job):
        factories = factories_of(job)
        for number in batch.numbers:
            games[number] = job.run(factories, number, lambda game, allowed: None)
        notes = notes_of(factories)
    while len(games) < len(batch.numbers):
        remaining = batch.numbers[len(games) :]
        notes |= _worker_of_this_thread(batch.run).play(job, remaining, games)
    return BatchResult(job.id, games, notes, perf_counter() - started)


@atexit.register
def close_workers(run: str | None = None) -> None:
    """End the processes of one run, or all of them."""
    with _lock:
        _finished_runs.add(run or "")
        for thread, worker in list(_workers.items()):
            if run in (None, worker.run):
                _workers.pop(thread).supervisor.close()

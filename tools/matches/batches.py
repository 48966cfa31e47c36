"""Plays batches in a child process, so that an agent that hangs or exits loses only its game."""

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
    MatchProcess,
    Remarks,
    remarks_of,
)
from connectx.tools.matches.referee import Game, too_slow
from connectx.tools.workers.child_process import threads_limited_to
from connectx.tools.workers.replies import Exited, Stopped, TimedOut
from connectx.tools.workers.supervisor import Supervisor


@dataclass(frozen=True)
class Batch:
    run: str  # Processes are kept for the length of one run.
    job: Job
    numbers: Sequence[int]


@dataclass(frozen=True)
class Played:
    job_id: str
    games: dict[int, Game]
    remarks: Remarks
    seconds: float


class _Worker:
    def __init__(self, run: str) -> None:
        self.run = run
        self._known_jobs: set[str] = set()
        # Each worker is one core's worth of work.
        self.supervisor = Supervisor({**threads_limited_to(1), **os.environ})
        self.supervisor.start(MatchProcess)

    def play(self, job: Job, numbers: Sequence[int], games: dict[int, Game]) -> Remarks:
        """Add to `games` until all are played, or an agent takes the process down with it."""
        new_job = None if job.id in self._known_jobs else job
        self._known_jobs.add(job.id)
        remarks, pending = Remarks(), iter(numbers)
        for item in self.supervisor.stream(MatchProcess.play, job.id, new_job, numbers):
            if isinstance(item, Remarks):
                remarks = item
            elif (number := next(pending, None)) is not None:
                games[number] = item if isinstance(item, Game) else self._blame(number, item)
        return remarks

    def _blame(self, number: int, stopped: Stopped) -> Game:
        """The game that was being played, forfeited by the side to move."""
        shared = self.supervisor.last_shared
        if not shared[GAME]:
            raise RuntimeError("the process that plays games stopped before any agent had moved")
        plies = int(shared[PLIES]) if shared[GAME] == number + 1 else 0
        game = Game([int(move) for move in shared[MOVES : MOVES + plies]])
        if isinstance(stopped, TimedOut):
            game.timed(stopped.seconds)
            return game.forfeited("timeout", too_slow(stopped.seconds))
        code = stopped.code if isinstance(stopped, Exited) else None
        return game.forfeited("error", f"ended its process (code {code})")


_workers: dict[int, _Worker] = {}
_finished_runs: set[str] = set()
_lock = threading.Lock()


def _own_worker(run: str) -> _Worker:
    thread = threading.get_ident()
    with _lock:
        if run in _finished_runs:
            raise RuntimeError("the run has ended")
        worker = _workers.get(thread)
        if worker is None or not worker.supervisor.is_alive or worker.run != run:
            if worker is not None:
                worker.supervisor.close()
            worker = _workers[thread] = _Worker(run)
        return worker


def play_batch(batch: Batch) -> Played:
    """The task that pool workers run, on this machine or on a cluster."""
    started = perf_counter()
    job, games, remarks = batch.job, dict[int, Game](), Remarks()
    if is_local(job):
        factories = factories_of(job)
        games = {n: job.run(factories, n, lambda game, allowed: None) for n in batch.numbers}
        remarks = remarks_of(factories)
    while len(games) < len(batch.numbers):
        remarks |= _own_worker(batch.run).play(job, batch.numbers[len(games) :], games)
    return Played(job.id, games, remarks, perf_counter() - started)


@atexit.register
def close_workers(run: str | None = None) -> None:
    """End the processes of one run, or all of them."""
    with _lock:
        _finished_runs.add(run or "")
        for thread, worker in list(_workers.items()):
            if run in (None, worker.run):
                _workers.pop(thread).supervisor.close()

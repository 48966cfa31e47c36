"""Runs batches in a child process, so that an agent that hangs or exits loses only its game."""

from __future__ import annotations

import atexit
import mmap
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic, perf_counter
from typing import IO, Any

from connectx.tools.matches import seat_process
from connectx.tools.matches.jobs import Job, run_here
from connectx.tools.matches.referee import Game, too_slow
from connectx.tools.matches.seat_process import ALLOWED, DUE, MOVES, NUMBER, PLIES, SLATE_BYTES
from connectx.tools.workers.processes import Family

_GRACE_SECONDS = 0.5
# Each seat is one core's worth of work; numerical libraries must not start threads of their own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Batch:
    run: str  # Seats are kept for the length of one run.
    job: Job
    numbers: Sequence[int]


@dataclass(frozen=True)
class Played:
    job_id: str
    games: dict[int, Game]
    notices: set[str]
    seconds: float


class _Seat:
    def __init__(self, run: str) -> None:
        self.run, self.is_alive = run, True
        self._known_jobs: set[str] = set()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._folder = tempfile.mkdtemp(prefix="connectx-seat-")
        slate = Path(self._folder, "slate")
        slate.write_bytes(bytes(SLATE_BYTES))
        with slate.open("r+b") as file:
            self._slate = memoryview(mmap.mmap(file.fileno(), SLATE_BYTES)).cast("d")
        self._slate[NUMBER] = -1
        # Functions from a notebook may refer to any module that this process can import.
        own = {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "TMPDIR": self._folder,
        }
        self._family = Family(
            [sys.executable, "-P", "-m", seat_process.__name__, str(slate)],
            {**_ONE_THREAD, "PYTHONHASHSEED": "0", **os.environ, **own},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        threading.Thread(
            target=self._listen, args=[self._family.process.stdout], daemon=True
        ).start()

    def _listen(self, replies: IO[bytes]) -> None:
        with suppress(Exception), replies:
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)

    def close(self) -> None:
        self.is_alive = False
        self._family.kill()
        with suppress(OSError):
            assert self._family.process.stdin
            self._family.process.stdin.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def play(self, job: Job, numbers: Sequence[int], games: dict[int, Game]) -> set[str]:
        """Add to `games` until all are played, or an agent takes the process down with it."""
        requests, notices = self._family.process.stdin, set[str]()
        assert requests
        with suppress(BrokenPipeError):
            pickle.dump((job.id, None if job.id in self._known_jobs else job, numbers), requests)
            requests.flush()
        self._known_jobs.add(job.id)
        for number in numbers:
            reply = self._next_reply()
            if reply is None:
                games[number] = self._blame(number)
                break
            games[number], notices = reply
        return notices

    def _is_overdue(self) -> bool:
        return 0 < self._slate[DUE] < monotonic() - _GRACE_SECONDS

    def _next_reply(self) -> Any:
        while True:
            try:
                return self._replies.get(timeout=0.1)
            except queue.Empty:
                if self._is_overdue() or self._family.process.poll() is not None:
                    return None if self._replies.empty() else self._replies.get()

    def _blame(self, number: int) -> Game:
        was_closed, overdue = not self.is_alive, self._is_overdue()
        with suppress(subprocess.TimeoutExpired):
            self._family.process.wait(0 if overdue else 1)
        self.close()
        if was_closed or self._slate[NUMBER] < 0:
            raise RuntimeError("the process that plays games stopped before any agent had moved")
        plies = int(self._slate[PLIES]) if self._slate[NUMBER] == number else 0
        game = Game([int(move) for move in self._slate[MOVES : MOVES + plies]])
        if overdue:
            game.timed(self._slate[ALLOWED])
            return game.forfeited("timeout", too_slow(self._slate[ALLOWED]))
        return game.forfeited(
            "error", f"ended its process (code {self._family.process.returncode})"
        )


_seats: dict[int, _Seat] = {}
_finished_runs: set[str] = set()
_lock = threading.Lock()


def _own_seat(run: str) -> _Seat:
    thread = threading.get_ident()
    with _lock:
        if run in _finished_runs:
            raise RuntimeError("the run has ended")
        seat = _seats.get(thread)
        if seat is None or not seat.is_alive or seat.run != run:
            if seat is not None and seat.is_alive:
                seat.close()
            seat = _seats[thread] = _Seat(run)
        return seat


def play_batch(batch: Batch) -> Played:
    """The task that pool workers run, on this machine or on a cluster."""
    started, games, notices = perf_counter(), dict[int, Game](), set[str]()
    if any(contender.local for contender in batch.job.contenders):
        games = dict(zip(batch.numbers, run_here(batch.job, batch.numbers), strict=True))
    while len(games) < len(batch.numbers):
        notices |= _own_seat(batch.run).play(batch.job, batch.numbers[len(games) :], games)
    return Played(batch.job.id, games, notices, perf_counter() - started)


@atexit.register
def close_seats(run: str | None = None) -> None:
    """End the seats of one run, or all of them."""
    with _lock:
        _finished_runs.add(run or "")
        for thread, seat in list(_seats.items()):
            if run in (None, seat.run):
                _seats.pop(thread).close()

"""Runs batches in a child process, so that an agent that hangs or exits loses only its game."""

from __future__ import annotations

import atexit
import mmap
import os
import struct
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic, perf_counter

from connectx.tools.matches import seat_process
from connectx.tools.matches.jobs import Job, run_here
from connectx.tools.matches.referee import Game, too_slow
from connectx.tools.matches.seat_process import (
    ALLOWED,
    DUE,
    MOVES,
    NUMBER,
    PLIES,
    SLATE,
    SLATE_BYTES,
)
from connectx.tools.workers.child import Child, threads_limited_to

_GRACE_SECONDS = 0.5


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
        self.run, self._known_jobs = run, set[str]()
        # Each seat is one core's worth of work.
        self._child = Child(seat_process.__name__, {**threads_limited_to(1), **os.environ})
        slate = self._child.scratch.folder / SLATE
        slate.write_bytes(bytes(SLATE_BYTES))
        with slate.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), SLATE_BYTES)
        self._note(NUMBER, -1)

    @property
    def is_alive(self) -> bool:
        return self._child.is_open

    def _note(self, index: int, value: float) -> None:
        struct.pack_into("d", self._memory, 8 * index, value)

    def _slate(self) -> list[float]:
        try:
            return list(struct.unpack(f"{SLATE_BYTES // 8}d", self._memory[:]))
        except ValueError:
            raise RuntimeError("the run has ended") from None

    def close(self) -> None:
        self._memory.close()  # Windows cannot delete a file that is mapped.
        self._child.close()

    def play(self, job: Job, numbers: Sequence[int], games: dict[int, Game]) -> set[str]:
        """Add to `games` until all are played, or an agent takes the process down with it."""
        notices = set[str]()
        self._child.send((job.id, None if job.id in self._known_jobs else job, numbers))
        self._known_jobs.add(job.id)
        for number in numbers:
            reply = self._child.receive(self._is_overdue)
            if reply is None:
                games[number] = self._blame(number)
                break
            games[number], notices = reply
        return notices

    def _is_overdue(self) -> bool:
        return 0 < self._slate()[DUE] < monotonic() - _GRACE_SECONDS

    def _blame(self, number: int) -> Game:
        overdue, slate = self._is_overdue(), self._slate()
        code = None if overdue else self._child.exit_code()
        self.close()
        if slate[NUMBER] < 0:
            raise RuntimeError("the process that plays games stopped before any agent had moved")
        plies = int(slate[PLIES]) if slate[NUMBER] == number else 0
        game = Game([int(move) for move in slate[MOVES : MOVES + plies]])
        if overdue:
            game.timed(slate[ALLOWED])
            return game.forfeited("timeout", too_slow(slate[ALLOWED]))
        return game.forfeited("error", f"ended its process (code {code})")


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

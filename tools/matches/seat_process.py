"""The process in which agents run. `seat` starts it, watches it, and replaces it if it dies.

Batches arrive pickled on standard input, and games leave on standard output. Before each move the
game so far is written to shared memory, so that the watcher knows whom to blame for a hang.
"""

from __future__ import annotations

import io
import mmap
import os
import pickle
import queue
import signal
import sys
import threading
from time import monotonic
from typing import Any, BinaryIO, TextIO, cast

from connectx.agents.rules.errors import said
from connectx.tools.matches.jobs import Job, loaders_of
from connectx.tools.matches.movers import Loader
from connectx.tools.matches.referee import MAX_PLIES, Game

# The shared memory, in doubles: which item, when its move is due, how long it has, and its moves.
NUMBER, DUE, ALLOWED, PLIES, MOVES = range(5)
SLATE_BYTES = 8 * (MOVES + MAX_PLIES + 1)


class _Sink(io.TextIOBase):
    """Takes what agents print. One agent cannot close it on another."""

    def write(self, text: str) -> int:
        return len(text)

    def close(self) -> None:
        pass


def _listen(requests: BinaryIO, batches: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            batches.put(pickle.load(requests))
    finally:  # The parent has gone, perhaps in the middle of a move that will never end.
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(1)


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):  # What agents print or read must not touch the channel.
        os.dup2(nowhere, descriptor)
    with open(sys.argv[1], "r+b") as file:
        slate = memoryview(mmap.mmap(file.fileno(), SLATE_BYTES)).cast("d")

    def watch(game: Game, allowed: float) -> None:
        for ply in range(int(slate[PLIES]), len(game.moves)):
            slate[MOVES + ply] = game.moves[ply]
        slate[PLIES], slate[ALLOWED], slate[DUE] = len(game.moves), allowed, monotonic() + allowed

    batches: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, batches), daemon=True).start()
    jobs: dict[str, tuple[Job, list[Loader]]] = {}
    home, sink = os.getcwd(), cast(TextIO, _Sink())
    while True:
        job_id, new_job, numbers = batches.get()
        if new_job is not None:
            jobs[job_id] = new_job, loaders_of(new_job)
        job, loaders = jobs[job_id]
        for number in numbers:
            slate[PLIES], slate[NUMBER] = 0, number
            sys.stdout = sys.stderr = sink
            game = job.run(loaders, number, watch)
            slate[DUE] = 0
            os.chdir(home)
            pickle.dump((game, said), replies)
            replies.flush()


if __name__ == "__main__":
    main()

"""The process in which agents run. `seat` starts it, watches it, and replaces it if it dies.

Before each move the game so far is written to shared memory, so that the watcher knows whom to
blame for a hang.
"""

from __future__ import annotations

import io
import mmap
import os
import sys
from functools import partial
from time import monotonic
from typing import TextIO, cast

from connectx.agents.rules.errors import said
from connectx.tools.matches.jobs import Job, loaders_of
from connectx.tools.matches.movers import Loader
from connectx.tools.matches.referee import MAX_PLIES, Game
from connectx.tools.runner.referee import leave_out_other_games
from connectx.tools.workers.channel import Channel

# The shared memory, in doubles: which item, when its move is due, how long it has, and its moves.
NUMBER, DUE, ALLOWED, PLIES, MOVES = range(5)
SLATE = "slate"
SLATE_BYTES = 8 * (MOVES + MAX_PLIES + 1)


class _Sink(io.TextIOBase):
    """Takes what agents print. One agent cannot close it on another."""

    def write(self, text: str) -> int:
        return len(text)

    def close(self) -> None:
        pass


def _open_slate() -> memoryview[float]:
    with open(os.path.join(sys.argv[1], SLATE), "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), SLATE_BYTES)).cast("d")


def _watch(slate: memoryview[float], game: Game, allowed: float) -> None:
    for ply in range(int(slate[PLIES]), len(game.moves)):
        slate[MOVES + ply] = game.moves[ply]
    slate[PLIES], slate[ALLOWED], slate[DUE] = len(game.moves), allowed, monotonic() + allowed


def main() -> None:
    channel, jobs = Channel(), dict[str, tuple[Job, list[Loader]]]()
    leave_out_other_games()
    home, sink = os.getcwd(), cast(TextIO, _Sink())
    for job_id, new_job, numbers in channel:
        if not jobs:
            slate = _open_slate()
        if new_job is not None:
            jobs[job_id] = new_job, loaders_of(new_job)
        job, loaders = jobs[job_id]
        for number in numbers:
            slate[PLIES], slate[NUMBER] = 0, number
            sys.stdout = sys.stderr = sink
            game = job.run(loaders, number, partial(_watch, slate))
            slate[DUE] = 0
            os.chdir(home)
            channel.reply((game, said))


if __name__ == "__main__":
    main()

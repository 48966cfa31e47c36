"""Cuts jobs into batches, and feeds them to a pool."""

from __future__ import annotations

import uuid
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import islice

from connectx.agents.rules.errors import say_once
from connectx.tools.matches.jobs import Job
from connectx.tools.matches.referee import Game
from connectx.tools.matches.seat import Batch, close_seats, play_batch
from connectx.tools.workers.pool import Pool

# Long enough to hide the cost of sending a batch, short enough to keep all workers equally busy.
_BATCH_SECONDS = 0.05
_MOST_IN_A_BATCH = 500


def play_all(
    pool: Pool, work: Sequence[tuple[Job, Iterable[int]]], *, ordered: bool = True
) -> Generator[tuple[int, int, Game], None, None]:
    """Yields (index into `work`, number, game). The jobs take turns, so all advance together."""
    run = uuid.uuid4().hex
    sizes = {job.id: 1 for job, _ in work}
    indices = {job.id: index for index, (job, _) in enumerate(work)}

    def batches() -> Iterator[Batch]:
        left = {index: iter(numbers) for index, (_, numbers) in enumerate(work)}
        while left:
            for index in list(left):
                job = work[index][0]
                if numbers := list(islice(left[index], sizes[job.id])):
                    yield Batch(run, job, numbers)
                else:
                    del left[index]

    is_local = any(contender.local for job, _ in work for contender in job.contenders)
    results = map(play_batch, batches()) if is_local else pool.map(play_batch, batches(), ordered)
    try:
        for played in results:
            fitting = int(_BATCH_SECONDS * len(played.games) / played.seconds)
            sizes[played.job_id] = max(1, min(fitting, 4 * len(played.games), _MOST_IN_A_BATCH))
            for notice in sorted(played.notices):
                say_once(notice)
            for number, game in played.games.items():
                yield indices[played.job_id], number, game
    finally:
        pool.on_every_machine(close_seats, run)

"""Cuts jobs into batches, and feeds them to a pool."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from itertools import islice

from connectx.agents.rules.errors import notify_once
from connectx.tools.loading.agent import Obstacle
from connectx.tools.loading.notices import bare_file_notice, upload_the_built_file
from connectx.tools.matches.batches import Batch, close_workers, play_batch
from connectx.tools.matches.jobs import Job, is_local
from connectx.tools.matches.match_process import Remarks
from connectx.tools.matches.referee import Game
from connectx.tools.workers.pool import Pool

# Long enough to hide the cost of sending a batch, short enough to keep all workers equally busy.
_BATCH_SECONDS = 0.05
_MOST_IN_A_BATCH = 500


def _give_notices(job: Job, remarks: Remarks) -> None:
    for notice in sorted(remarks.notices):
        notify_once(notice)
    for agent in (job.agents[side] for side in sorted(remarks.converted)):
        if not bare_file_notice(agent) and agent.notebook is None:  # One such notice is enough.
            notify_once(upload_the_built_file(agent, f"it {Obstacle.MOVE_TYPE.value}"))


def play_all(
    pool: Pool,
    work: Sequence[tuple[Job, Iterable[int]]],
    *,
    ordered: bool = True,
    on_files_read: Callable[[Iterable[str]], None] | None = None,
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

    stays_here = any(is_local(job) for job, _ in work)
    results = map(play_batch, batches()) if stays_here else pool.map(play_batch, batches(), ordered)
    try:
        for played in results:
            fitting = int(_BATCH_SECONDS * len(played.games) / played.seconds)
            sizes[played.job_id] = max(1, min(fitting, 4 * len(played.games), _MOST_IN_A_BATCH))
            _give_notices(work[indices[played.job_id]][0], played.remarks)
            if on_files_read and played.remarks.files_read:
                on_files_read(played.remarks.files_read)
            for number, game in played.games.items():
                yield indices[played.job_id], number, game
    finally:
        pool.on_every_machine(close_workers, run)

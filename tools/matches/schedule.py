"""Cut jobs into batches of games, and feed them to a pool of workers.

A job's first batches hold one game. As `play_all` learns how long its games take, it makes the
batches larger, so that quick agents are not slowed by the cost of sending each.
"""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import islice
from time import monotonic

from connectx.agents.rules.errors import notify_once
from connectx.tools.loading.agent import Obstacle
from connectx.tools.loading.notices import advice_to_build, bare_file_notice
from connectx.tools.matches.batches import Batch, BatchResult, close_workers, play_batch
from connectx.tools.matches.jobs import Job, is_local
from connectx.tools.matches.match_process import BatchNotes
from connectx.tools.matches.referee import Game
from connectx.tools.workers.pool import Pool, TimeIsUp

# Long enough to hide the cost of sending a batch, short enough to keep all workers equally busy.
_BATCH_SECONDS = 0.05
_MAX_BATCH_SIZE = 500
_MAX_GROWTH = 4  # A few quick games may be a fluke.


def _give_notices(job: Job, notes: BatchNotes) -> None:
    for notice in sorted(notes.notices):
        notify_once(notice)
    for agent in (job.agents[side] for side in sorted(notes.converted)):
        if not bare_file_notice(agent) and agent.notebook is None:  # One such notice is enough.
            notify_once(advice_to_build(agent, f"it {Obstacle.MOVE_TYPE.value}"))


def _next_batch_size(played: BatchResult) -> int:
    count = len(played.games)
    fitting = int(_BATCH_SECONDS * count / played.seconds)
    return max(1, min(fitting, _MAX_GROWTH * count, _MAX_BATCH_SIZE))


@contextmanager
def kept_processes(pool: Pool) -> Iterator[str]:
    """Yield the id of a run, whose processes last until the end of the `with` block."""
    run = uuid.uuid4().hex
    try:
        yield run
    finally:
        pool.on_every_machine(close_workers, run)


def play_all(
    pool: Pool,
    work: Sequence[tuple[Job, Iterable[int]]],
    *,
    ordered: bool = True,
    on_files_read: Callable[[Iterable[str]], None] | None = None,
    deadline: float = math.inf,
    run: str | None = None,
) -> Generator[tuple[int, int, Game], None, None]:
    """Play the numbered items of each job, and yield (index into `work`, number, game).

    The jobs take turns, so all advance together. Unless `ordered`, batches come as they finish.
    `on_files_read` is told of the data files that the agents read. Past `deadline`, this raises
    TimeIsUp. Calls that are given one `run`, from `kept_processes`, share its processes.
    """
    sizes = {job.id: 1 for job, _ in work}
    indices = {job.id: index for index, (job, _) in enumerate(work)}

    def batches(run: str) -> Iterator[Batch]:
        remaining = {index: iter(numbers) for index, (_, numbers) in enumerate(work)}
        while remaining:
            for index in list(remaining):
                if monotonic() > deadline:
                    raise TimeIsUp
                job, _ = work[index]
                if numbers := list(islice(remaining[index], sizes[job.id])):
                    yield Batch(run, job, numbers)
                else:
                    del remaining[index]

    with nullcontext(run) if run else kept_processes(pool) as own_run:
        results: Iterator[BatchResult]
        if any(is_local(job) for job, _ in work):
            results = map(play_batch, batches(own_run))
        else:
            results = pool.map(play_batch, batches(own_run), ordered, deadline)
        for played in results:
            index = indices[played.job_id]
            job, _ = work[index]
            sizes[job.id] = _next_batch_size(played)
            _give_notices(job, played.notes)
            if on_files_read and played.notes.files_read:
                on_files_read(played.notes.files_read)
            for number, game in played.games.items():
                yield index, number, game

"""Run tasks in threads on this machine, or on a Dask cluster, behind one interface.

Get a `Pool` from `open_pool`, and call its `map`. Threads are enough on one machine, since the
solver releases the GIL and games run in processes of their own (see `matches.batches`).
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from connectx.agents.kernels.cpu_features import core_count
from connectx.agents.rules.errors import InputError, notify_once

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_JOBS = 256
_CONNECT_SECONDS = 10
_TASKS_IN_FLIGHT_PER_WORKER = 8


class TimeIsUp(Exception):
    """The deadline of some work has passed."""


@dataclass(frozen=True)
class Pool:
    """Some workers. `on_every_machine(function, *args)` runs once on each of their machines."""

    executor: Executor
    workers: int
    on_every_machine: Callable[..., Any] = lambda function, *args: function(*args)

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        ordered: bool = True,
        deadline: float = math.inf,
    ) -> Iterator[Result]:
        """Yield `function(task)` for each task: in order if `ordered`, or else as they finish.

        Only a few tasks are taken ahead, so `tasks` may be very long. Raises TimeIsUp once
        `time.monotonic` has passed `deadline`.
        """
        pending: deque[Future[Result]] = deque()

        def next_result() -> Result:
            awaited = [pending[0]] if ordered else pending
            timeout = None if deadline == math.inf else deadline - monotonic()
            done = wait(awaited, timeout, return_when=FIRST_COMPLETED).done
            if monotonic() > deadline or not done:
                raise TimeIsUp
            future = next(future for future in pending if future in done)
            pending.remove(future)
            return future.result()

        try:
            for task in tasks:
                pending.append(self.executor.submit(function, task))
                if len(pending) >= _TASKS_IN_FLIGHT_PER_WORKER * self.workers:
                    yield next_result()
            while pending:
                yield next_result()
        finally:
            for future in pending:
                future.cancel()


def require_jobs(jobs: int | None) -> None:
    """Raise InputError if `jobs` is not a sensible number of workers."""
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be from 1 to {MAX_JOBS}, not {jobs}")


@contextmanager
def open_pool(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """Open a pool of `jobs` threads (one a core by default), or the cluster at `scheduler`."""
    require_jobs(jobs)
    if scheduler is not None:
        if jobs is not None:
            notify_once("--jobs has no effect with --scheduler: all of the cluster's threads work")
        with _cluster(scheduler) as pool:
            yield pool
        return
    workers = jobs or core_count()
    executor = ThreadPoolExecutor(workers)
    try:
        yield Pool(executor, workers)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install this project's extra 'cluster'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        on_every_machine = partial(client.run, on_error="ignore")
        try:
            threads = sum(client.nthreads().values())
            yield Pool(client.get_executor(pure=False), threads, on_every_machine)
        except Exception:
            if client.status == "running":
                raise
            raise InputError(f"lost the Dask scheduler at {address}: run this again") from None

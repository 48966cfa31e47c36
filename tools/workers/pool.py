"""Where work runs: threads on this machine, or a Dask cluster, behind one interface.

Threads are enough at home, since the solver releases the GIL and games run in processes of their
own (see `matches.batches`).
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from connectx.agents.rules.errors import InputError, notify_once

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_JOBS = 256
_CONNECT_SECONDS = 10


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Pool:
    executor: Executor
    workers: int
    on_every_machine: Callable[..., Any] = lambda function, *args: function(*args)

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], ordered: bool = True
    ) -> Iterator[Result]:
        """Results in the order of `tasks`, or as they finish. Few are in flight at any time."""
        pending: deque[Future[Result]] = deque()

        def take() -> Result:
            future = pending[0]
            if not ordered:
                done = wait(pending, return_when=FIRST_COMPLETED).done
                future = next(future for future in pending if future in done)
            pending.remove(future)
            return future.result()

        try:
            for task in tasks:
                pending.append(self.executor.submit(function, task))
                if len(pending) >= 8 * self.workers:
                    yield take()
            while pending:
                yield take()
        finally:
            for future in pending:
                future.cancel()


def require_jobs(jobs: int | None) -> None:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be from 1 to {MAX_JOBS}, not {jobs}")


@contextmanager
def open_pool(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """`jobs` local workers (all cores by default), or the cluster at the address `scheduler`."""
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
        everywhere = partial(client.run, on_error="ignore")
        try:
            yield Pool(client.get_executor(pure=False), sum(client.nthreads().values()), everywhere)
        except Exception:
            if client.status == "running":
                raise
            raise InputError(f"lost the Dask scheduler at {address}: run this again") from None

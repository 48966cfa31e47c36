"""Start and control an agent process that imitates Kaggle's runner.

`RunnerWorker` unpacks a submission, and starts a `RunnerProcess` on it with the runner's limits: no
GPU, two threads and limited memory. `check`, `build` and `evaluate --runner` all play through it.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psutil

from connectx.agents.kernels import machine_code
from connectx.agents.kernels.cpu_features import runnable_targets
from connectx.tools.runner import specification
from connectx.tools.storage.files import write_files
from connectx.tools.workers.child_process import threads_limited_to
from connectx.tools.workers.replies import Reply, as_reply
from connectx.tools.workers.runner_process import NumbaAccess, RunnerProcess
from connectx.tools.workers.supervisor import Supervisor

MACHINE_CODE = f"connectx/agents/kernels/{machine_code.FILE_NAME}"
# Windows drops a variable that is empty, so these name a device that does not exist.
_NO_GPU = {"CUDA_VISIBLE_DEVICES": "-1", "HIP_VISIBLE_DEVICES": "-1", "JAX_PLATFORMS": "cpu"}
# A thread that spins while it waits takes the core from the one that it waits for.
_NO_SPINNING = {"OMP_WAIT_POLICY": "PASSIVE", "OPENBLAS_THREAD_TIMEOUT": "4"}
_CPU_SAMPLE_SECONDS = 0.05


def free_cores() -> int:
    """Return how many of our cores are idle just now."""
    loads: list[float] = psutil.cpu_percent(_CPU_SAMPLE_SECONDS, percpu=True)
    with suppress(AttributeError, IndexError):
        loads = [loads[core] for core in os.sched_getaffinity(0)]
    return round(sum(1 - load / 100 for load in loads))


def thread_limits() -> dict[str, str]:
    """Return variables that hold libraries to the runner's two threads, or to the free cores."""
    threads = max(1, min(specification.CPUS, free_cores()))
    return threads_limited_to(threads) | _NO_SPINNING


def _runners_environment() -> dict[str, str]:
    # Our own settings are not Kaggle's. The tags by which processes are found and ended stay.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("CONNECTX_") or name.startswith("CONNECTX_PROCESS_")
    }
    return inherited | _NO_GPU | thread_limits()


def has_machine_code(source: bytes) -> bool:
    """Return whether the text of a built file has machine code embedded in it."""
    return f"\n{MACHINE_CODE!r}: ".encode() in source


class RunnerWorker:
    """One agent process. Its `files` lie alone in a folder, and Kaggle's loader gets `main`.

    With `numba`, the submission may import that, which it cannot on the runner. `process` is the
    class that plays it in the child process.
    """

    def __init__(
        self,
        files: Mapping[str, bytes],
        main: str,
        *,
        numba: bool = False,
        imported_first: tuple[str, ...] = (),
        process: type[RunnerProcess] = RunnerProcess,
    ) -> None:
        access = NumbaAccess.NOBODY
        if numba:
            access = NumbaAccess.EVERYBODY
        elif has_machine_code(files[main]) and not runnable_targets():
            access = NumbaAccess.OUR_KERNELS
        environment = _runners_environment()
        self.supervisor = Supervisor(
            environment, in_our_folder=False, memory_limit=specification.MEMORY
        )
        folder = self.supervisor.folder / "agent"
        write_files(folder, files)
        self.main = folder / main
        self.supervisor.start(process, str(self.main), access, imported_first)

    def new_game(self) -> None:
        """Start a game. The file will be loaded afresh inside its first move."""
        self.supervisor.call(RunnerProcess.new_game)

    def load(self, seed: int, seconds: float) -> Reply:
        """Load the file afresh now, within `seconds`."""
        return as_reply(self.supervisor.call(RunnerProcess.load, seed, seconds=seconds))

    def move(
        self, obs: dict[str, Any], config: dict[str, Any], seed: int | None, seconds: float
    ) -> Reply:
        """Ask for a move, and stop the process if it takes over `seconds`."""
        result = self.supervisor.call(RunnerProcess.move, obs, config, seed, seconds=seconds)
        return as_reply(result)

    def close(self) -> None:
        """End the process, and remove its files."""
        self.supervisor.close()

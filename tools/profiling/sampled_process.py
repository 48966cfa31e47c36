"""Load and play a submission as `RunnerProcess` does, while a `Sampler` watches it.

`SampledProcess` lives in the agent's process. `timed_games` starts it, and calls its methods.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from connectx.tools.profiling.sampler import Sampler, Samples
from connectx.tools.workers.replies import Reply
from connectx.tools.workers.runner_process import NumbaAccess, RunnerProcess


class SampledProcess(RunnerProcess):
    """A `RunnerProcess` that samples each load and each move."""

    def __init__(self, path: str, numba: NumbaAccess, imported_first: tuple[str, ...]) -> None:
        # A process has one timer of this kind, and some agents stop their search with it.
        modules = Path(path).parent.rglob("*.py")
        has_own_timer = any(b"SIGALRM" in file.read_bytes() for file in modules)
        self._sampler = Sampler(may_use_signal=not has_own_timer)
        super().__init__(path, numba, imported_first)

    def _observe(self, action: Callable[[], Any], seed: int | None) -> Reply:
        def sampled_action() -> Any:
            with self._sampler.running():
                return action()

        return super()._observe(sampled_action, seed)

    def take_samples(self) -> Samples:
        """Return the samples since this was last called."""
        return self._sampler.take_samples()

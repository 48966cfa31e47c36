"""One agent under observation: what it answers, how long it takes, and what it touches."""

from __future__ import annotations

import functools
import io
import os
import random
import reprlib
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from connectx.agents.rules.board import Struct
from connectx.agents.standins.tensor import drawn

Reply = dict[str, Any]

_CLOCKS = ("time", "perf_counter", "monotonic", "process_time", "time_ns", "perf_counter_ns")
_watchers: list[set[str]] = []
_clock_reads = 0


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _watchers and event in ("open", "ctypes.dlopen", "sqlite3.connect"):
        path, *rest = arguments
        is_read = event != "open" or rest[1] & (os.O_WRONLY | os.O_CREAT) == 0
        if is_read and isinstance(path, str | os.PathLike):
            _watchers[-1].add(os.path.abspath(path))


_install_audit = functools.cache(lambda: sys.addaudithook(_audit))


def count_clock_reads() -> None:
    """For a process of our own, before the agent is loaded."""

    def counted(read: Callable[[], float]) -> Callable[[], float]:
        def clock() -> float:
            global _clock_reads
            _clock_reads += 1
            return read()

        return clock

    for name in _CLOCKS:
        setattr(time, name, counted(getattr(time, name)))


def describe_error(error: BaseException) -> Reply:
    if type(error).__name__ == "InvalidArgument" and error.__context__:
        error = error.__context__  # Kaggle's loader wraps what the file raised.
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "type": type(error).__name__,
        "message": str(error)[:500],
        "name": getattr(error, "name", None)
        if isinstance(error, ImportError | NameError)
        else None,
        "frames": [(frame.filename, frame.lineno, frame.line) for frame in frames[-60:]],
    }


def _describe_answer(answer: Any) -> Reply:
    kind = f"{type(answer).__module__}.{type(answer).__name__}".removeprefix("builtins.")
    move = int(answer) if isinstance(answer, int) and not isinstance(answer, bool) else None
    is_number = kind.startswith("numpy.") or kind.endswith(".Tensor")
    meant = answer.item() if is_number and np.prod(tuple(answer.shape)) == 1 else move
    return {"answer": reprlib.repr(answer), "kind": kind, "move": move, "meant": meant}


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Every shared generator, and then back. torch samples through numpy, as its stand-in does."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        reseed = np.random.seed

        def seed_unless_loading(*arguments: Any, **options: Any) -> None:
            """Stable-Baselines3 reseeds as it loads a model, which a bundle never does."""
            if not sys._getframe(1).f_globals.get("__name__", "").startswith("stable_baselines3"):
                reseed(*arguments, **options)

        stack.callback(vars(np.random).update, seed=reseed)
        vars(np.random).update(seed=seed_unless_loading)
        torch: Any = sys.modules.get("torch")
        if torch:

            def multinomial(
                weights: Any, num_samples: int = 1, replacement: bool = False, **_: Any
            ) -> Any:
                return torch.as_tensor(
                    drawn(weights.detach().cpu().numpy(), num_samples, replacement).copy()
                )

            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)
            for owner in (torch, torch.Tensor):
                stack.callback(setattr, owner, "multinomial", owner.multinomial)
                owner.multinomial = multinomial
        yield


def observed(action: Callable[[], Any], seed: int | None = None) -> Reply:
    """Do it, and say what came of it: an `error`, or an `answer`."""
    _install_audit()
    notices, opened, reply = io.StringIO(), set[str](), Reply()
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(io.StringIO()))
        stack.enter_context(redirect_stderr(notices))
        if seed is not None:
            stack.enter_context(_seeded(seed))
        _watchers.append(opened)
        stack.callback(_watchers.pop)
        started, reads = time.perf_counter(), _clock_reads
        try:
            answer = action()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            answer = error
        reply = {"clock reads": _clock_reads - reads, "seconds": time.perf_counter() - started}
    reply |= (
        {"error": describe_error(answer)}
        if isinstance(answer, BaseException)
        else _describe_answer(answer)
    )
    said = [line[10:] for line in notices.getvalue().splitlines() if line.startswith("connectx: ")]
    return reply | {"opened": sorted(filter(os.path.isfile, opened)), "notices": said}


def arguments(obs: dict[str, Any], config: dict[str, Any]) -> tuple[Struct, Struct]:
    return Struct({**obs, "board": list(obs["board"])}), Struct(config)

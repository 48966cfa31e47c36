"""Import Kaggle's own referee, `kaggle_environments`, quickly and quietly.

Importing that package loads all of Kaggle's games, and many of them print or log. So the rest of
connectx gets it only from `kaggle()` here.
"""

from __future__ import annotations

import io
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from functools import cache
from importlib import import_module
from typing import Any

from connectx.agents.rules.errors import InputError

_NAME = "kaggle_environments"
_wants_other_games = True


def leave_out_other_games() -> None:
    """Make `kaggle()` load only ConnectX, which is far quicker.

    Call this only in a process of our own: the user may want the other games in theirs.
    """
    global _wants_other_games
    _wants_other_games = False


@contextmanager
def _only_connectx() -> Iterator[None]:
    """Hide the other games from the package, which finds them by listing a folder."""
    listdir = os.listdir

    def list_only_connectx(path: Any = None) -> Any:
        if str(path).endswith(os.path.join(_NAME, "envs")):
            return ["connectx"]
        return listdir(path)

    os.listdir = list_only_connectx
    try:
        yield
    finally:
        os.listdir = listdir


@cache
def kaggle() -> Any:
    """Return the `kaggle_environments` package. Raises InputError if it is not installed."""
    level = logging.root.manager.disable
    logging.disable()
    games = nullcontext() if _wants_other_games else _only_connectx()
    try:
        with games, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return import_module(_NAME)
    except ImportError as error:
        raise InputError(f"Kaggle's referee cannot be imported ({error}): install it") from None
    finally:
        logging.disable(level)


def environment(config: dict[str, Any], overage: float) -> Any:
    """Return a new ConnectX environment that gives each agent `overage` seconds."""
    env = kaggle().make("connectx", {**config, "runTimeout": 10**9})
    reset = env.reset

    def reset_with_overage(count: int) -> None:
        for state in reset(count):
            state.observation.remainingOverageTime = overage

    env.reset = reset_with_overage
    env.reset(2)
    return env

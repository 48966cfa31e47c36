"""Kaggle's own referee. Importing it loads all its games, and they talk, so it is done here."""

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
    """For a process of our own: without them, the import takes a fraction of the time."""
    global _wants_other_games
    _wants_other_games = False


@contextmanager
def _only_connectx() -> Iterator[None]:
    """The package finds its games by listing a folder, so it is shown a shorter list."""
    listdir = os.listdir

    def games(path: Any = None) -> Any:
        return ["connectx"] if str(path).endswith(os.path.join(_NAME, "envs")) else listdir(path)

    os.listdir = games
    try:
        yield
    finally:
        os.listdir = listdir


@cache
def kaggle() -> Any:
    """The package. Its other games may lack their libraries, which is no concern of ours."""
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
    """A ConnectX environment that gives each seat `overage` seconds."""
    env = kaggle().make("connectx", {**config, "runTimeout": 10**9})
    reset = env.reset

    def reset_with_overage(count: int) -> None:
        for state in reset(count):
            state.observation.remainingOverageTime = overage

    env.reset = reset_with_overage
    env.reset(2)
    return env

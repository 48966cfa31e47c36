"""Kaggle's own referee. Importing it loads all its games, and they talk, so it is done here."""

from __future__ import annotations

import io
import logging
import os
from contextlib import redirect_stderr, redirect_stdout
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


@cache
def kaggle() -> Any:
    """The package. Its other games may lack their libraries, which is no concern of ours."""
    level, listdir = logging.root.manager.disable, os.listdir

    def games(path: Any = None) -> Any:
        is_narrowed = not _wants_other_games and str(path).endswith(os.path.join(_NAME, "envs"))
        return ["connectx"] if is_narrowed else listdir(path)

    logging.disable()
    os.listdir = games
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return import_module(_NAME)
    except ImportError as error:
        raise InputError(f"Kaggle's referee cannot be imported ({error}): install it") from None
    finally:
        os.listdir = listdir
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

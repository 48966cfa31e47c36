"""Answer a `Supervisor`'s requests, inside its child process.

The first `Request` makes one object. Each later one calls a method of that object, and gets a
`Result` back.
"""

from __future__ import annotations

import faulthandler
import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from types import GeneratorType
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.runner.kaggle_referee import leave_out_other_games
from connectx.tools.workers.channel import Channel

STACK_FILE = "stack"


@dataclass(frozen=True)
class Request:
    """A call that the supervisor asks for, and its time limit."""

    function: Callable[..., Any]  # A class the first time, and later one of its methods.
    arguments: tuple[Any, ...]
    seconds: float | None


@dataclass(frozen=True)
class Result:
    """The end of a call. The items of a generator are sent before it, each on its own."""

    value: Any = None
    refusal: str | None = None  # The message of an InputError.
    bug: str | None = None  # The traceback of any other exception.


class _Server:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._object: Any = None

    def answer(self, request: Request) -> Result:
        try:
            return Result(self._run(request))
        except InputError as error:
            return Result(refusal=str(error))
        except Exception:
            return Result(bug=traceback.format_exc())

    def _run(self, request: Request) -> Any:
        if self._object is None:
            self._object = request.function(*request.arguments)
            return None
        value = request.function(self._object, *request.arguments)
        if not isinstance(value, GeneratorType):
            return value
        for item in value:
            self._channel.reply([item])  # In a list, since None means that the child has ended.
        return None


def serve() -> None:
    """Answer requests until the supervisor closes the channel."""
    channel = Channel()
    server = _Server(channel)
    leave_out_other_games()
    with open(os.path.join(sys.argv[1], STACK_FILE), "w") as stack:
        faulthandler.enable(stack)
        for request in channel:
            if request.seconds:
                # This shows where a hung agent is, even if it never lets go of the GIL.
                faulthandler.dump_traceback_later(request.seconds, file=stack)
            result = server.answer(request)
            faulthandler.cancel_dump_traceback_later()
            channel.reply(result)

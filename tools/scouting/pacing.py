"""Keep calls to Kaggle to a polite pace: one a second, 3,600 a day, and fewer when it refuses."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from connectx.agents.rules.errors import notify
from connectx.tools.upload.client import UploadError

Answer = TypeVar("Answer")

SECONDS_BETWEEN_CALLS = 1.0
CALLS_A_DAY = 3600
WAITS_AFTER_REFUSALS = (5.0, 15.0, 60.0, 240.0)
SECONDS_IN_A_DAY = 86_400
# Too many requests, or a server that is in trouble.
_TRY_LATER = re.compile(r"\b(429 Client|5\d\d Server) Error")


class Pacer:
    """Makes calls, with waits between them.

    Args:
        earlier_calls: When earlier runs made theirs, by `time.time`.
        record: It is told the time of each new call.
    """

    def __init__(self, earlier_calls: Iterable[float], record: Callable[[float], None]) -> None:
        a_day_ago = time.time() - SECONDS_IN_A_DAY
        self._calls_today = sum(1 for moment in earlier_calls if moment > a_day_ago)
        self._record = record
        self._next_call = 0.0

    def call(self, request: Callable[[], Answer]) -> Answer:
        """Return the answer to a request. If Kaggle says to try later, do so a few times."""
        for seconds in WAITS_AFTER_REFUSALS:
            try:
                return self._call_once(request)
            except UploadError as error:
                if not _TRY_LATER.search(str(error)):
                    raise
            notify(f"Kaggle refused a call: trying again in {seconds:g} s")
            time.sleep(seconds)
        return self._call_once(request)

    def _call_once(self, request: Callable[[], Answer]) -> Answer:
        if self._calls_today >= CALLS_A_DAY:
            raise UploadError(
                f"this folder has had its {CALLS_A_DAY:,} calls for the last 24 hours"
            )
        time.sleep(max(self._next_call - time.monotonic(), 0))
        self._calls_today += 1
        self._record(time.time())
        try:
            return request()
        finally:
            self._next_call = time.monotonic() + SECONDS_BETWEEN_CALLS

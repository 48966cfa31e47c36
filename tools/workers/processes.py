"""Child processes that can be ended together with all that they started."""

from __future__ import annotations

import os
import subprocess
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import psutil

_TAG = "CONNECTX_PROCESS_"


class Family:
    """A process and its descendants. A tag in the environment finds even those that detach."""

    def __init__(self, command: Sequence[str], env: Mapping[str, str], **options: Any) -> None:
        self._tag = _TAG + uuid.uuid4().hex.upper()
        self.process: subprocess.Popen[bytes] = subprocess.Popen(
            command, env={**env, self._tag: "1"}, start_new_session=True, **options
        )

    def memory(self) -> int:
        try:
            return int(psutil.Process(self.process.pid).memory_info().rss)
        except psutil.Error:
            return 0

    def _members(self) -> list[psutil.Process]:
        members = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                in_session = hasattr(os, "getsid") and os.getsid(process.pid) == self.process.pid
                alive = process.status() != psutil.STATUS_ZOMBIE
                if alive and (in_session or self._tag in process.environ()):
                    members.append(process)
        return members

    def kill(self) -> None:
        self.process.kill()
        for _ in range(20):  # A member may start another while we look.
            members = self._members()
            if not members:
                break
            for member in members:
                with suppress(psutil.Error):
                    member.kill()
        self.process.wait()

"""Cleans up after a process that was killed. `scratch` runs this file as a script.

It waits for its standard input to close, which the system sees to however the parent ends.
"""

import os
import shutil
import sys
from contextlib import suppress


def end_family(tag: str, sessions: list[int]) -> None:
    """Kill every process that has `tag` in its environment, or is in one of `sessions`."""
    import psutil

    def members() -> list[psutil.Process]:
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                in_session = hasattr(os, "getsid") and os.getsid(process.pid) in sessions
                alive = process.status() != psutil.STATUS_ZOMBIE
                if alive and (in_session or tag in process.environ()):
                    found.append(process)
        return found

    for _ in range(50):  # A member may start another while we look, or be slow to die.
        if not (found := members()):
            break
        for member in found:
            with suppress(psutil.Error):
                member.kill()


if __name__ == "__main__":
    sessions = [int(line) for line in sys.stdin]
    try:
        end_family(sys.argv[1], sessions)
    finally:
        shutil.rmtree(sys.argv[2], ignore_errors=True)

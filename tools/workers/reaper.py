"""Clean up after a process that was killed: end its children, and remove its scratch folder.

`scratch_folder` runs this file as a script, with a tag and the folder as arguments, and sends it
the id of each child on standard input. The system closes that input however the parent ends, which
is the signal to clean up.
"""

import os
import shutil
import sys
from contextlib import suppress

_MAX_ROUNDS = 50


def kill_descendants(tag: str, sessions: list[int]) -> None:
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

    for _ in range(_MAX_ROUNDS):  # A member may start another while we look, or be slow to die.
        if not (found := members()):
            break
        for member in found:
            with suppress(psutil.Error):
                member.kill()


if __name__ == "__main__":
    _, tag, folder = sys.argv
    sessions = [int(line) for line in sys.stdin]  # This waits until the parent has ended.
    try:
        kill_descendants(tag, sessions)
    finally:
        shutil.rmtree(folder, ignore_errors=True)

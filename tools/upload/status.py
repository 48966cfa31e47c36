"""List the user's submissions with their scores, and download their replays.

This is the `status` command. Kaggle calls a game an episode, and a replay is its record as JSON.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.tools.display.progress import progress
from connectx.tools.display.report import Part, Report, Table
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.upload.client import Client, UploadError, replay_name
from connectx.tools.workers.scratch_folder import ScratchFolder


@dataclass(frozen=True)
class Status(Report):
    """The user's submissions.

    Attributes:
        submissions: Kaggle's record of each.
        replays: The replays that are saved, or None if none were asked for.
        skipped: How many games are unfinished, or have no replay.
    """

    submissions: list[dict[str, Any]]
    replays: list[Path] | None
    skipped: int = 0

    def to_json(self) -> dict[str, Any]:
        """Return the result as `connectx status --json` prints it."""
        replays = list(map(str, self.replays or []))
        return {"submissions": self.submissions, "replays": replays, "skipped": self.skipped}

    def parts(self) -> list[Part]:
        """Return the table and lines of the report."""
        if not self.submissions:
            return ["No submissions yet."]
        fields = "ref", "date", "file_name", "status", "public_score", "description"
        rows = [[row[name] or "" for name in fields] for row in self.submissions]
        table = Table(["ref", "date", "file", "status", "score", "message"], rows)
        if self.replays is None:
            return [table]
        summary = f"{len(self.replays)} replays are saved."
        if self.skipped:
            summary += f" Skipped {self.skipped} that are unfinished or have no replay."
        return [table, summary]


def status(
    competition: str = "connectx",
    *,
    download: str | Path | None = None,
    timeout: float = Client.timeout,
) -> Status:
    """Fetch the user's submissions. With `download`, also each replay not yet in that folder.

    Raises UploadError if Kaggle refuses, or does not answer within `timeout` seconds.
    """
    client = Client(competition, timeout)
    if download is None:
        return Status(client.submissions(), None)
    require_writable(Path(download, replay_name(0)))
    submissions = client.submissions()
    episodes: dict[int, bool] = {}
    for submission in submissions:
        episodes |= client.episodes(submission["ref"])
    saved = []
    with progress("replays", len(episodes)) as advance:
        for episode, may_have_ended in sorted(episodes.items()):
            path = Path(download, replay_name(episode))
            if path.exists() or (may_have_ended and fetch_replay(client, episode, path)):
                saved.append(path)
            advance(1)
    return Status(submissions, saved, len(episodes) - len(saved))


def fetch_replay(client: Client, episode: int, path: Path) -> bool:
    """Download one game's replay to `path`. Return whether it had one."""
    with ScratchFolder() as folder:
        try:
            data = client.replay(episode, folder).read_bytes()
        except UploadError as error:
            # A time-out or lost credentials would fail all the other games as well.
            if re.search(r"^timed out|credentials|Connection|429|5\d\d Server", str(error)):
                raise
            return False
    if data.strip() in (b"", b"{}", b"null"):
        return False
    write_atomically(path, data)
    return True

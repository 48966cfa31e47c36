"""Your submissions, their scores, and their replays."""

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
    submissions: list[dict[str, Any]]
    replays: list[Path] | None
    skipped: int = 0

    def to_json(self) -> dict[str, Any]:
        replays = list(map(str, self.replays or []))
        return {"submissions": self.submissions, "replays": replays, "skipped": self.skipped}

    def parts(self) -> list[Part]:
        if not self.submissions:
            return ["No submissions yet."]
        fields = "ref", "date", "file_name", "status", "public_score", "description"
        rows = [[row[name] or "" for name in fields] for row in self.submissions]
        table = Table(["ref", "date", "file", "status", "score", "message"], rows)
        if self.replays is None:
            return [table]
        skipped = f" Skipped {self.skipped} that are unfinished or have no replay." * bool(
            self.skipped
        )
        return [table, f"{len(self.replays)} replays are saved.{skipped}"]


def status(
    competition: str = "connectx",
    *,
    download: str | Path | None = None,
    timeout: float = Client.timeout,
) -> Status:
    """With `download`, also fetch each replay that is not in that folder yet."""
    client = Client(competition, timeout)
    if download is None:
        return Status(client.submissions(), None)
    require_writable(Path(download, replay_name(0)))
    submissions = client.submissions()
    episodes = {k: v for row in submissions for k, v in client.episodes(row["ref"]).items()}
    saved = []
    with progress("replays", len(episodes)) as advance:
        for episode in sorted(episodes):
            path = Path(download, replay_name(episode))
            if path.exists() or (episodes[episode] and _fetch(client, episode, path)):
                saved.append(path)
            advance(1)
    return Status(submissions, saved, len(episodes) - len(saved))


def _fetch(client: Client, episode: int, path: Path) -> bool:
    """Whether there was a replay. A time-out or lost credentials would fail the rest as well."""
    with ScratchFolder() as folder:
        try:
            data = client.replay(episode, folder).read_bytes()
        except UploadError as error:
            if re.search("^timed out|credentials|Connection|429", str(error)):
                raise
            return False
    if data.strip() in (b"", b"{}", b"null"):
        return False
    write_atomically(path, data)
    return True

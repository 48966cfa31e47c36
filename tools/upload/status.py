"""Your submissions, their scores, and their replays."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.tools.display.progress import progress
from connectx.tools.display.report import Part, Report, Table
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.upload.client import Client, replay_name


@dataclass(frozen=True)
class Status(Report):
    submissions: list[dict[str, Any]]
    replays: list[Path] | None

    def to_json(self) -> dict[str, Any]:
        return {"submissions": self.submissions, "replays": list(map(str, self.replays or []))}

    def parts(self) -> list[Part]:
        if not self.submissions:
            return ["No submissions yet."]
        fields = "ref", "date", "file_name", "status", "public_score", "description"
        rows = [[row[name] or "" for name in fields] for row in self.submissions]
        table = Table(["ref", "date", "file", "status", "score", "message"], rows)
        return (
            [table] if self.replays is None else [table, f"{len(self.replays)} replays are saved."]
        )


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
    episodes = sorted({episode for row in submissions for episode in client.episodes(row["ref"])})
    paths = [Path(download, replay_name(episode)) for episode in episodes]
    with progress("replays", len(episodes)) as advance:
        for episode, path in zip(episodes, paths, strict=True):
            if not path.exists():
                with tempfile.TemporaryDirectory(prefix="connectx-replay-") as folder:
                    write_atomically(path, client.replay(episode, Path(folder)).read_bytes())
            advance(1)
    return Status(submissions, paths)

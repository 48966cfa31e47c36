"""Check a file, then upload those very bytes, once."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError, notify
from connectx.tools.building.output import DEFAULT_OUTPUT
from connectx.tools.checking.check import check
from connectx.tools.checking.result import Check
from connectx.tools.display.report import Part, Report
from connectx.tools.loading.archive import read_submission
from connectx.tools.upload.client import Client, UploadError
from connectx.tools.workers.scratch_folder import ScratchFolder

MAX_MESSAGE = 10_000
_WAIT_SECONDS, _LONGEST_PAUSE, _FAILED_POLLS = 1800, 30, 3


@dataclass
class Submission(Report):
    """`status` is NOT_SENT, DRY_RUN, or Kaggle's own: PENDING, COMPLETE or ERROR."""

    check: Check
    status: str = "NOT_SENT"
    uploads_left: int | None = None
    ref: int | None = None
    error: str = ""
    log: str = ""

    @property
    def ok(self) -> bool:
        return not self.error

    def to_json(self) -> dict[str, Any]:
        return {"ok": self.ok, **vars(self), "check": self.check.to_json()}

    def parts(self) -> list[Part]:
        parts = self.check.parts()
        if self.status == "DRY_RUN":
            parts.append(f"Dry run: nothing was sent. Uploads left today: {self.uploads_left}.")
        if self.ref is not None:
            parts.append(f"Sent as submission {self.ref}, which is {self.status}.")
        return parts + ([f"Its log:\n{self.log}"] if self.log else [])


def submit(
    path: str | Path = DEFAULT_OUTPUT,
    *,
    message: str,
    competition: str = "connectx",
    wait: bool = False,
    dry_run: bool = False,
    timeout: float = Client.timeout,
) -> Submission:
    """Whatever fails after the input is accepted is in the result's `error`, not raised."""
    path = Path(path)
    if not message.strip() or "\0" in message or len(message) > MAX_MESSAGE:
        raise InputError(f"the message must be text of 1 to {MAX_MESSAGE} characters")
    data, client = read_submission(path), Client(competition, timeout)
    result = Submission(check(path))
    if not result.check.ok:
        verdict = "failed its check" if result.check.checked else "could not be checked here"
        result.error = f"{path} {verdict}, so nothing was sent"
    elif read_submission(path) != data:
        result.error = f"{path} changed while it was being checked, so nothing was sent"
    else:
        try:
            _send(result, client, path.name, data, None if dry_run else message)
            if wait and result.ref is not None:
                _follow(result, client, result.ref)
        except UploadError as error:
            result.error = str(error)
    return result


def _send(result: Submission, client: Client, name: str, data: bytes, message: str | None) -> None:
    result.uploads_left = client.uploads_left()
    if result.uploads_left < 1:
        raise UploadError("the day's limit of uploads is reached, so nothing was sent")
    if message is None:
        result.status = "DRY_RUN"
        return
    with ScratchFolder() as folder:
        Path(folder, name).write_bytes(data)
        try:
            result.ref = client.submit(Path(folder, name), message)
        except UploadError as error:
            raise UploadError(f"{error} (see `connectx status` before you send again)") from None
    result.status, result.uploads_left = "PENDING", result.uploads_left - 1


def _follow(result: Submission, client: Client, ref: int) -> None:
    notify(f"sent as submission {ref}; waiting for Kaggle to validate it")
    give_up, pause, failures, reason = time.monotonic() + _WAIT_SECONDS, 1.0, 0, ""
    while True:
        try:
            (result.status, reason), failures = client.validation(ref), 0
        except UploadError as error:
            failures += 1
            if failures == _FAILED_POLLS:
                raise UploadError(f"submission {ref} was sent, but then: {error}") from None
        if result.status != "PENDING":
            break
        if time.monotonic() > give_up:
            raise UploadError(
                f"submission {ref} was sent, and is still pending: see `connectx status`"
            )
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
    if result.status != "COMPLETE":
        result.log = _failure_log(client, ref)
        raise UploadError(f"submission {ref} failed validation: {reason or result.status}")


def _failure_log(client: Client, ref: int) -> str:
    """What both seats wrote in the validation game, as far as Kaggle will give it."""
    texts: list[str] = []
    with suppress(UploadError), ScratchFolder() as folder:
        for episode in list(client.episodes(ref))[:1]:
            for seat in (0, 1):
                text = client.log(episode, seat, Path(folder)).read_text("utf-8", "replace")
                try:
                    texts += _written(json.loads(text))
                except ValueError:
                    texts.append(text)
    return "\n".join(dict.fromkeys(texts))[-8000:]


def _written(log: Any) -> list[str]:
    if isinstance(log, list):
        return [text for item in log for text in _written(item)]
    streams = [log.get(name) for name in ("stdout", "stderr")] if isinstance(log, dict) else [log]
    return [str(text).rstrip() for text in streams if text]

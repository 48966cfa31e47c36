"""Check a file, and then upload those very bytes to Kaggle, once.

This is the `submit` command. Kaggle allows only a few uploads a day, so `submit` sends nothing that
fails its check, and never retries. It can also wait for Kaggle's own validation game.
"""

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
_WAIT_SECONDS = 1800
_MAX_PAUSE_SECONDS = 30
_MAX_FAILED_POLLS = 3
_MAX_LOG_LENGTH = 8000


@dataclass
class Submission(Report):
    """What `submit` did.

    Attributes:
        check: The result of checking the file.
        status: NOT_SENT, DRY_RUN, or Kaggle's own: PENDING, COMPLETE or ERROR.
        uploads_left: How many more uploads Kaggle allows today, if it was asked.
        ref: Kaggle's number for the submission, once it is sent.
        error: What went wrong, or "".
        log: What the agent printed on Kaggle, if it failed validation there.
    """

    check: Check
    status: str = "NOT_SENT"
    uploads_left: int | None = None
    ref: int | None = None
    error: str = ""
    log: str = ""

    @property
    def ok(self) -> bool:
        """Whether nothing went wrong."""
        return not self.error

    def to_json(self) -> dict[str, Any]:
        """Return the result as `connectx submit --json` prints it."""
        return {"ok": self.ok, **vars(self), "check": self.check.to_json()}

    def parts(self) -> list[Part]:
        """Return the lines of the report."""
        parts = self.check.parts()
        if self.status == "DRY_RUN":
            parts.append(f"Dry run: nothing was sent. Uploads left today: {self.uploads_left}.")
        if self.ref is not None:
            parts.append(f"Sent as submission {self.ref}, which is {self.status}.")
        if self.log:
            parts.append(f"Its log:\n{self.log}")
        return parts


def submit(
    path: str | Path = DEFAULT_OUTPUT,
    *,
    message: str,
    competition: str = "connectx",
    wait: bool = False,
    dry_run: bool = False,
    timeout: float = Client.timeout,
) -> Submission:
    """Check the file at `path`, and upload it with `message` if it passes.

    With `wait`, also wait for Kaggle to validate it. With `dry_run`, do all but send it. A bad path
    or message raises InputError. Whatever fails after that is in the result's `error`.
    """
    path = Path(path)
    if not message.strip() or "\0" in message or len(message) > MAX_MESSAGE:
        raise InputError(f"the message must be text of 1 to {MAX_MESSAGE} characters")
    data = read_submission(path)
    client = Client(competition, timeout)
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
                _wait_for_validation(result, client, result.ref)
        except UploadError as error:
            result.error = str(error)
    return result


def _send(result: Submission, client: Client, name: str, data: bytes, message: str | None) -> None:
    """Upload `data` as the file `name`, and update `result`. No `message` means a dry run."""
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
    result.status = "PENDING"
    result.uploads_left -= 1


def _wait_for_validation(result: Submission, client: Client, ref: int) -> None:
    """Poll Kaggle until it has validated the submission. Raises UploadError if that fails."""
    notify(f"sent as submission {ref}; waiting for Kaggle to validate it")
    deadline = time.monotonic() + _WAIT_SECONDS
    pause = 1.0
    failures = 0
    reason = ""
    while True:
        try:
            result.status, reason = client.validation(ref)
            failures = 0
        except UploadError as error:
            failures += 1
            if failures == _MAX_FAILED_POLLS:
                raise UploadError(f"submission {ref} was sent, but then: {error}") from None
        if result.status != "PENDING":
            break
        if time.monotonic() > deadline:
            raise UploadError(
                f"submission {ref} was sent, and is still pending: see `connectx status`"
            )
        time.sleep(pause)
        pause = min(2 * pause, _MAX_PAUSE_SECONDS)
    if result.status != "COMPLETE":
        result.log = _failure_log(client, ref)
        raise UploadError(f"submission {ref} failed validation: {reason or result.status}")


def _failure_log(client: Client, ref: int) -> str:
    """Return what both agents printed in the validation game, as far as Kaggle gives it."""
    texts: list[str] = []
    with suppress(UploadError), ScratchFolder() as folder:
        for episode in list(client.episodes(ref))[:1]:
            for seat in (0, 1):
                text = client.log(episode, seat, Path(folder)).read_text("utf-8", "replace")
                try:
                    texts += _printed_texts(json.loads(text))
                except ValueError:
                    texts.append(text)
    return "\n".join(dict.fromkeys(texts))[-_MAX_LOG_LENGTH:]


def _printed_texts(log: Any) -> list[str]:
    if isinstance(log, list):
        return [text for item in log for text in _printed_texts(item)]
    streams = [log.get(name) for name in ("stdout", "stderr")] if isinstance(log, dict) else [log]
    return [str(text).rstrip() for text in streams if text]

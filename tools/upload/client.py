"""Kaggle's client as a subprocess with a time-out. Its exit code alone never counts as success."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.upload import all_submissions
from connectx.tools.workers.scratch_folder import ScratchFolder

# With these set, the client prints its requests, credentials and all.
_TALKATIVE = ("VERBOSE", "VERBOSE_OUTPUT")


class UploadError(Exception):
    """Kaggle did not do what was asked, or did not say that it had. One line names the cause."""


@dataclass(frozen=True)
class Client:
    competition: str = "connectx"
    timeout: float = 120.0

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w.-]*", self.competition):
            raise InputError(f"{self.competition!r} is not the name of a competition")
        if not 0 < self.timeout <= 86_400:
            raise InputError("the time-out must be above 0 seconds, and at most a day")
        if find_spec("kaggle") is None:
            raise InputError("this needs Kaggle's client: install this project's extra 'upload'")

    def _run(self, *arguments: str) -> str:
        env = {name: value for name, value in os.environ.items() if name not in _TALKATIVE}
        with closing(ScratchFolder()) as scratch:
            process = scratch.start(
                [sys.executable, "-P", *arguments],
                {**env, "PYTHONIOENCODING": "utf-8"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
            )
            try:
                output, errors = process.communicate(timeout=self.timeout)
            except subprocess.TimeoutExpired:
                raise UploadError(
                    f"timed out: Kaggle did not answer in {self.timeout:g} s"
                ) from None
        if process.returncode:
            raise UploadError(self._cause(output, errors))
        return re.sub(r"\A(Warning:.*\n)+", "", output)

    def _ask(self, *arguments: str) -> str:
        return self._run("-m", "kaggle", "competitions", *arguments)

    def _cause(self, output: str, errors: str) -> str:
        if "Authentication required" in output or errors.startswith("401"):
            return "Kaggle has no valid credentials: run `kaggle auth login`"
        lines = (errors.strip() or output.strip() or "no reason given").split("\n\n")[0]
        said = " ".join(lines.split())[:400]
        if re.search(r"\b40[03] Client Error|rules", said):
            rules = f"https://www.kaggle.com/competitions/{self.competition}/rules"
            return f"Kaggle refused ({said}): have you accepted the rules at {rules}?"
        return f"Kaggle's client failed: {said}"

    @staticmethod
    def _json(output: str, kind: type) -> Any:
        try:
            value = json.loads(output)
        except ValueError:
            value = None
        if not isinstance(value, kind):
            raise UploadError(f"Kaggle's answer makes no sense: {' '.join(output.split())[:200]}")
        return value

    def uploads_left(self) -> int:
        limits = self._json(self._ask("submission-limits", self.competition, "--json"), dict)
        return int(limits.get("numAllowedNow", 0))  # A field that is zero is left out.

    def submit(self, path: Path, message: str) -> int:
        """Send once, and return the submission's number."""
        # With `=`, a message that starts with a dash is still a message.
        output = self._ask(
            "submit", self.competition, f"--file={path}", f"--message={message}", "-q"
        )
        accepted = re.match(r"Submission ref: (\d+)$", output, re.MULTILINE)
        if not accepted:
            reason = " ".join(output.split())[:400] or "it gave no reason"
            raise UploadError(f"Kaggle did not accept the submission: {reason}")
        return int(accepted[1])

    def validation(self, ref: int) -> tuple[str, str]:
        """(PENDING, COMPLETE or ERROR; the error's description)"""
        output = self._ask("submission", str(ref))
        status = re.search(r"^Status: +(\w+)", output, re.MULTILINE)
        if not status:
            raise UploadError(f"Kaggle gave no status for submission {ref}")
        error = re.search(r"^Error: +(.*(?:\n .*)*)", output, re.MULTILINE)
        return status[1], " ".join(error[1].split()) if error else ""

    def submissions(self) -> list[dict[str, Any]]:
        return list(self._json(self._run(all_submissions.__file__, self.competition), list))

    def episodes(self, ref: int) -> dict[int, bool]:
        """Each one's number, and whether it may have been played to its end."""
        output = self._ask("episodes", str(ref), "--format", "json", "-q")
        if output.startswith("No episodes"):
            return {}
        states = {int(item["id"]): str(item.get("state")) for item in self._json(output, list)}
        return {
            number: not re.search("CREATED|NEVER_STARTED", state)
            for number, state in states.items()
        }

    def replay(self, episode: int, folder: Path) -> Path:
        self._ask("replay", str(episode), f"--path={folder}", "-q")
        return self._downloaded(folder / replay_name(episode))

    def log(self, episode: int, seat: int, folder: Path) -> Path:
        self._ask("logs", str(episode), str(seat), f"--path={folder}", "-q")
        return self._downloaded(folder / f"episode-{episode}-agent-{seat}-logs.json")

    @staticmethod
    def _downloaded(path: Path) -> Path:
        if not path.is_file():
            raise UploadError(f"Kaggle's client did not download {path.name}")
        return path


def replay_name(episode: int) -> str:
    return f"episode-{episode}-replay.json"

"""Talk to Kaggle by running its own command-line client, with a time-out.

Each method of `Client` runs one command, and reads what it prints. The exit code alone never counts
as success, since the client may exit with 0 after a refusal. Any failure raises `UploadError`.
"""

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
from typing import Any, NamedTuple

from connectx.agents.rules.errors import InputError
from connectx.tools.upload import all_submissions
from connectx.tools.workers.scratch_folder import ScratchFolder

# With these set, the client prints its requests, credentials and all.
_VERBOSE_VARIABLES = ("VERBOSE", "VERBOSE_OUTPUT")


class UploadError(Exception):
    """Kaggle did not do what was asked, or did not say that it had. One line names the cause."""


class Validation(NamedTuple):
    """How far Kaggle has got with validating a submission."""

    status: str  # PENDING, COMPLETE or ERROR.
    error: str  # Kaggle's description of the error, or "".


class Team(NamedTuple):
    """One row of the leaderboard."""

    rank: int
    id: int
    name: str


def _one_line(text: str, max_length: int = 400) -> str:
    return " ".join(text.split())[:max_length]


@dataclass(frozen=True)
class Client:
    """Kaggle's client, for one competition. Each command may take `timeout` seconds."""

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
        """Run Python with `arguments`, and return what it prints, without leading warnings."""
        env = {name: value for name, value in os.environ.items() if name not in _VERBOSE_VARIABLES}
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

    def _competitions_command(self, *arguments: str) -> str:
        return self._run("-m", "kaggle", "competitions", *arguments)

    def _cause(self, output: str, errors: str) -> str:
        if "Authentication required" in output or errors.startswith("401"):
            return "Kaggle has no valid credentials: run `kaggle auth login`"
        text = errors.strip() or output.strip() or "no reason given"
        first_paragraph = text.split("\n\n")[0]
        reason = _one_line(first_paragraph)
        if re.search(r"\b40[03] Client Error|rules", reason):
            rules = f"https://www.kaggle.com/competitions/{self.competition}/rules"
            return f"Kaggle refused ({reason}): have you accepted the rules at {rules}?"
        return f"Kaggle's client failed: {reason}"

    @staticmethod
    def _json(output: str, kind: type) -> Any:
        try:
            value = json.loads(output)
        except ValueError:
            value = None
        if not isinstance(value, kind):
            raise UploadError(f"Kaggle's answer makes no sense: {_one_line(output, 200)}")
        return value

    def uploads_left(self) -> int:
        """Return how many more submissions Kaggle allows today."""
        limits = self._json(
            self._competitions_command("submission-limits", self.competition, "--json"), dict
        )
        return int(limits.get("numAllowedNow", 0))  # A field that is zero is left out.

    def submit(self, path: Path, message: str) -> int:
        """Upload a file once, and return the submission's number."""
        # With `=`, a message that starts with a dash is still a message.
        output = self._competitions_command(
            "submit", self.competition, f"--file={path}", f"--message={message}", "-q"
        )
        accepted = re.match(r"Submission ref: (\d+)$", output, re.MULTILINE)
        if not accepted:
            reason = _one_line(output) or "it gave no reason"
            raise UploadError(f"Kaggle did not accept the submission: {reason}")
        return int(accepted[1])

    def validation(self, ref: int) -> Validation:
        """Return the state of the submission with the number `ref`."""
        output = self._competitions_command("submission", str(ref))
        status = re.search(r"^Status: +(\w+)", output, re.MULTILINE)
        if not status:
            raise UploadError(f"Kaggle gave no status for submission {ref}")
        error = re.search(r"^Error: +(.*(?:\n .*)*)", output, re.MULTILINE)
        description = " ".join(error[1].split()) if error else ""
        return Validation(status[1], description)

    def submissions(self) -> list[dict[str, Any]]:
        """Return all the user's submissions, with the fields that `all_submissions` prints."""
        return list(self._json(self._run(all_submissions.__file__, self.competition), list))

    def own_rank(self) -> int:
        """Return the user's rank in the competition, or 0 if there is none."""
        search = f"--search={self.competition}"
        rows, _ = self._page("list", "--group=entered", search, empty="No competitions")
        for row in rows:
            if str(row.get("ref")).rpartition("/")[2] == self.competition:
                return int(row.get("userRank") or 0)
        return 0

    def leaderboard(self, page: str, ranks_before: int) -> tuple[list[Team], str]:
        """Return a page of the leaderboard, and the token of the next. The first's token is ""."""
        paging = ["--page-size=200", f"--page-token={page}"] if page else ["--page-size=200"]
        rows, next_page = self._page(
            "leaderboard", self.competition, "-s", *paging, empty="No results"
        )
        ranked = enumerate(rows, start=ranks_before + 1)
        return [
            Team(rank, int(row["teamId"]), str(row["teamName"])) for rank, row in ranked
        ], next_page

    def team_submissions(self, team: int) -> list[int]:
        """Return the numbers of a team's submissions that are playing."""
        rows, _ = self._page("team-submissions", str(team), empty="No submissions")
        return [int(row["id"]) for row in rows]

    def _page(self, *arguments: str, empty: str) -> tuple[list[dict[str, Any]], str]:
        """Return a list's rows, and the token of its next page. `empty` starts an empty list."""
        output = self._competitions_command(*arguments, "--format", "json")
        token = re.match(r"Next Page Token = (.*)\n", output)
        body = output[token.end() :] if token else output
        rows = [] if body.startswith(empty) else self._json(body, list)
        return rows, token[1] if token else ""

    def episodes(self, ref: int) -> dict[int, bool]:
        """Return the numbers of a submission's games, each with whether it may have ended."""
        rows, _ = self._page("episodes", str(ref), "-q", empty="No episodes")
        states = {int(row["id"]): str(row.get("state")) for row in rows}
        return {
            number: not re.search("CREATED|NEVER_STARTED", state)
            for number, state in states.items()
        }

    def replay(self, episode: int, folder: Path) -> Path:
        """Download a game's replay into `folder`, and return its path."""
        self._competitions_command("replay", str(episode), f"--path={folder}", "-q")
        return self._downloaded(folder / replay_name(episode))

    def log(self, episode: int, seat: int, folder: Path) -> Path:
        """Download what the agent in one seat printed in a game, and return its path."""
        self._competitions_command("logs", str(episode), str(seat), f"--path={folder}", "-q")
        return self._downloaded(folder / f"episode-{episode}-agent-{seat}-logs.json")

    @staticmethod
    def _downloaded(path: Path) -> Path:
        if not path.is_file():
            raise UploadError(f"Kaggle's client did not download {path.name}")
        return path


def replay_name(episode: int) -> str:
    """Return the file name that Kaggle's client gives to a game's replay."""
    return f"episode-{episode}-replay.json"

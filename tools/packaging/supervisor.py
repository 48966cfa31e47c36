"""Runs `trial` on a submission, alone in an empty folder, and sees that it ends."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.packaging import trial
from connectx.tools.workers.processes import Family

Event = dict[str, Any]

MAX_MEMORY = 8 * 2**30
# For the referee itself: to start, and between moves.
_IDLE_SECONDS = 120.0
_GRACE_SECONDS = 1.0


@dataclass
class Record:
    folder: str  # Where the files were.
    events: list[Event] = field(default_factory=list)
    memory: int = 0  # Beyond the referee's own.

    def of_kind(self, kind: str) -> list[Event]:
        return [event for event in self.events if event["event"] == kind]


def run_trial(files: dict[str, bytes], main: str, plan: dict[str, Any]) -> Record:
    with tempfile.TemporaryDirectory(prefix="connectx-check-", ignore_cleanup_errors=True) as top:
        folder, empty, scratch = (Path(top, name) for name in ("agent", "cwd", "tmp"))
        for place, content in files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)
        empty.mkdir()
        scratch.mkdir()
        log, plan_file = Path(top, "log.jsonl"), Path(top, "plan.json")
        log.touch()
        plan_file.write_text(json.dumps({**plan, "path": str(folder / main), "log": str(log)}))
        family = Family(
            [sys.executable, "-P", "-B", trial.__file__, str(plan_file)],
            {**os.environ, "TMPDIR": str(scratch), "PYTHONPATH": _search_path(plan["home"])},
            cwd=empty,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            return _watch(family, log, Record(top))
        finally:
            family.kill()


def _search_path(home: str) -> str:
    """PYTHONPATH without the file's own folder, whose modules Kaggle will not have."""
    entries = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    return os.pathsep.join(e for e in entries if e and Path(e).resolve() != Path(home).resolve())


def _watch(family: Family, log: Path, record: Record) -> Record:
    due, baseline, unread = monotonic() + _IDLE_SECONDS, 0, b""
    with log.open("rb") as file:
        while True:
            with suppress(subprocess.TimeoutExpired):
                family.process.wait(0.02)
            code, memory = family.process.poll(), family.memory()
            *lines, unread = (unread + file.read()).split(b"\n")
            record.events += map(json.loads, lines)
            if lines:
                due = monotonic() + record.events[-1].get("allowed", _IDLE_SECONDS) + _GRACE_SECONDS
            if not record.events:
                baseline = memory  # Until the referee is ready, all of it is the referee's.
            elif record.events[-1]["event"] == "done":
                return record
            record.memory = max(record.memory, memory - baseline)
            if code is not None:
                return _stopped(record, exit_code=code)
            if memory > MAX_MEMORY:
                return _stopped(record, memory=memory)
            if monotonic() > due:
                return _stopped(record, hung=True)


def _stopped(record: Record, **cause: Any) -> Record:
    """Add the fault that the trial could not log itself."""
    if not record.events:
        raise InputError("Kaggle's referee did not start: is kaggle-environments installed whole?")
    last = (record.of_kind("asked") or record.events)[-1]
    scenario = "a probe position" if last["scenario"] == "rehearsal" else last["scenario"]
    record.events.append({"step": 0, **last, "event": "fault", "scenario": scenario, **cause})
    return record

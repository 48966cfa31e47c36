"""Bundle an agent, let it play itself under Kaggle's referee, and only then write it."""

from __future__ import annotations

import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.display.report import Part, Report
from connectx.tools.packaging.bundle import bundle
from connectx.tools.packaging.check import Check, check
from connectx.tools.sources.archive import archive_of, is_archive
from connectx.tools.sources.project import MAX_FILE_BYTES
from connectx.tools.storage.files import require_writable, write_atomically

DEFAULT_OUTPUT = Path("submission", "submission.py")


@dataclass(frozen=True)
class Build(Report):
    path: Path
    check: Check

    @property
    def ok(self) -> bool:
        return self.check.ok

    def to_json(self) -> dict[str, Any]:
        return self.check.to_json()

    def parts(self) -> list[Part]:
        if not self.ok:
            return [
                *self.check.parts()[:-2],
                f"The build failed, and {self.path} was left as it was.",
            ]
        name = str(self.path)
        quoted = subprocess.list2cmdline([name]) if os.name == "nt" else shlex.quote(name)
        return [
            *self.check.parts(),
            f'To upload it: connectx submit {quoted} -m "what changed"',
            "or use Submit Agent at https://www.kaggle.com/competitions/connectx",
        ]


def build(
    agent: str | Path = "champion",
    output: str | Path = DEFAULT_OUTPUT,
    *,
    board: Board = STANDARD,
    include: Sequence[str | Path] = (),
) -> Build:
    """Write `agent` as one file. If the result is not `ok`, `output` has not been touched."""
    output = Path(output)
    if output.suffix.lower() != ".py" and not is_archive(output):
        raise InputError(f"Kaggle takes a .py or a .tar.gz file, not {output.name}")
    require_writable(output)
    bundled = bundle(str(agent), board.within_limits(), [Path(item) for item in include])
    if output.exists() and any(path.exists() and output.samefile(path) for path in bundled.inputs):
        raise InputError(f"{output} is one of the agent's own files: choose another output")
    content = archive_of(bundled.text.encode()) if is_archive(output) else bundled.text.encode()
    if len(content) > MAX_FILE_BYTES:
        raise InputError("the bundle is over Kaggle's limit of 100 MB")
    with tempfile.TemporaryDirectory(prefix="connectx-build-") as folder:
        draft = Path(folder, output.name)
        draft.write_bytes(content)
        result = check(draft, board=board, quick=True)
    result.path, result.warnings = str(output), bundled.warnings + result.warnings
    if result.ok:
        write_atomically(output, content)
    return Build(output, result)

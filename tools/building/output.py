"""Write the built file, without ever losing what was there before.

A file that `build` made, and nobody edited, is simply replaced. Any other is first kept as a
backup.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.archive import is_archive, read_archive
from connectx.tools.loading.built_file import is_untouched
from connectx.tools.runner.specification import MAIN
from connectx.tools.storage.files import (
    read_bytes,
    write_atomically,
    write_backup,
)

DEFAULT_OUTPUT = Path("submission", "submission.py")
_MAX_BYTES_KEPT = 2**31


def require_submission_suffix(output: Path) -> None:
    """Raise InputError unless `output` is named like a file that Kaggle takes."""
    if output.suffix.lower() != ".py" and not is_archive(output):
        raise InputError(f"Kaggle takes a .py or a .tar.gz file, not {output.name}")


def require_not_among(output: Path, inputs: Iterable[Path]) -> None:
    """Raise InputError if `output` is one of the `inputs`, which it would overwrite."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is one of the agent's own files: choose another output")


def _keep_a_copy(output: Path) -> Path | None:
    if not output.exists():
        return None
    before = read_bytes(output, _MAX_BYTES_KEPT)
    with suppress(InputError):
        files = read_archive(output) if is_archive(output) else {MAIN: before}
        if list(files) == [MAIN] and is_untouched(files[MAIN]):
            return None
    return write_backup(output, before)


def replace_output(output: Path, content: bytes) -> Path | None:
    """Write the built file. Return the path of the old file's backup, if it needed one."""
    copy = _keep_a_copy(output)
    write_atomically(output, content)
    return copy

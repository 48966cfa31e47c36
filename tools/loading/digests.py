"""Compute the short hashes by which a log or a checkpoint knows that an agent is unchanged."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path

_LENGTH = 16


def digest_of_bytes(data: bytes) -> str:
    """Return the start of the SHA-256 hash of `data`, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()[:_LENGTH]


def digest_of_files(files: Mapping[str, bytes]) -> str:
    """Return one digest for the names and contents of several files."""
    # Released logs and checkpoints hold this value, so its formula cannot change.
    return digest_of_bytes(repr(sorted(files.items())).encode())


def digest_of_path(path: Path) -> str:
    """Return the digest of a file's content, or "missing" if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]
    except OSError:
        return "missing"

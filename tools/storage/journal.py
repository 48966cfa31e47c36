"""An append-only log of JSON lines, from which long work resumes after a kill."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from connectx.agents.rules.errors import InputError
from connectx.tools.storage.files import require_writable, write_atomically

FORMAT_VERSION = 1


class Journal:
    """Line 1 holds the settings. Opening it with other settings is refused, by name.

    Use it as a context manager, and read `entries` to the end before the first `append`.
    """

    def __init__(self, path: Path, kind: str, settings: dict[str, Any]) -> None:
        self.path = path
        self._header = json.loads(
            json.dumps({"version": FORMAT_VERSION, "kind": kind, "settings": settings})
        )

    def __enter__(self) -> Journal:
        require_writable(self.path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.path.with_name(f".{self.path.name}.lock"))
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{self.path} is in use by another run") from None
        try:
            self._open()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        self._lock.release()

    def _open(self) -> None:
        if not self.path.exists() or not self.path.stat().st_size:
            write_atomically(self.path, json.dumps(self._header) + "\n")
        with self.path.open("rb") as file:
            self._require_same(self._parse(file.readline(), 1))
        self._file = self.path.open("ab")

    def _parse(self, line: bytes, number: int) -> Any:
        try:
            return json.loads(line)
        except ValueError:
            raise InputError(f"{self.path}, line {number}: the log is damaged") from None

    def _require_same(self, found: Any) -> None:
        if not isinstance(found, dict) or found.get("kind") != self._header["kind"]:
            raise InputError(f"{self.path} is not a {self._header['kind']} log")
        if found.get("version") != FORMAT_VERSION:
            raise InputError(f"{self.path} has format {found.get('version')}: upgrade connectx")
        for name, value in self._header["settings"].items():
            before = found.get("settings", {}).get(name)
            if before != value:
                change = f"{name} was {before}, and is now {value}"
                raise InputError(f"cannot resume {self.path}: {change}; use another output path")

    def entries(self) -> Iterator[Any]:
        """All that was appended. A last line that a kill cut short is dropped from the file."""
        with self.path.open("rb") as file:
            whole = len(file.readline())
            for number, line in enumerate(file, start=2):
                if not line.endswith(b"\n"):
                    self._file.truncate(whole)
                    return
                whole += len(line)
                if line.strip():
                    yield self._parse(line, number)

    def append(self, *entries: Any) -> None:
        lines = (json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries)
        self._file.write("".join(lines).encode())
        self._file.flush()

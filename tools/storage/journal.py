"""An append-only log of JSON lines, from which long work resumes after a kill."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.storage.files import write_atomically, writing_to
from connectx.tools.storage.locks import claim

FORMAT_VERSION = 1
# Whether a setting may change: (its name, what it was, what it now is).
Growth = Callable[[str, Any, Any], bool]


class Journal:
    """Line 1 holds the settings. Opening it with others is refused by name, unless they `grow`.

    Use it as a context manager, and read `entries` to the end before the first `append`.
    """

    def __init__(
        self, path: Path, kind: str, settings: dict[str, Any], grow: Growth = lambda *_: False
    ) -> None:
        self.path, self._grow = path, grow
        self._header = json.loads(
            json.dumps({"version": FORMAT_VERSION, "kind": kind, "settings": settings})
        )

    def __enter__(self) -> Journal:
        with ExitStack() as stack:
            stack.enter_context(claim(self.path))
            with writing_to(self.path):
                self._open()
            self._claim = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._claim, suppress(OSError):  # `append` has reported whatever it could not write.
            self._file.close()

    def _open(self) -> None:
        is_new = not self.path.exists() or not self.path.stat().st_size
        if is_new:
            write_atomically(self.path, json.dumps(self._header) + "\n")
        before, now = read_settings(self.path, self._header["kind"]), self._header["settings"]
        for name, value in now.items():
            if before.get(name) != value and not self._grow(name, before.get(name), value):
                change = f"{name} was {before.get(name)}, and is now {value}"
                raise InputError(f"cannot resume {self.path}: {change}; use another output path")
        self.settings_before = {} if is_new else before
        self._unwritten = now
        with self.path.open("rb") as file:
            header = file.readline()
        if not header.endswith(b"\n"):  # An editor may have saved it so.
            write_atomically(self.path, header + b"\n")
        self._file = self.path.open("ab")

    def rewrite(self, settings: dict[str, Any], entries: list[Any] | None = None) -> None:
        """Add to the settings, and replace the entries if they are given, in one step."""
        before = read_settings(self.path, self._header["kind"])
        now = before | self._unwritten | settings
        self._unwritten = {}
        if now == before and entries is None:
            return
        header = json.dumps({**self._header, "settings": now}).encode()
        body = self.path.read_bytes().partition(b"\n")[2] if entries is None else _lines(entries)
        self._file.close()  # Windows cannot replace a file that is open.
        try:
            write_atomically(self.path, header + b"\n" + body)
        finally:
            self._file = self.path.open("ab")

    def entries(self) -> Iterator[tuple[int, Any]]:
        """All that was appended, by line. A last line that a kill cut short is dropped."""
        return read_entries(self.path, lambda size: self._file.truncate(size))

    def append(self, *entries: Any) -> None:
        if self._unwritten:
            self.rewrite({})
        with writing_to(self.path):
            self._file.write(_lines(entries))
            self._file.flush()


def _lines(entries: Iterable[Any]) -> bytes:
    return "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries).encode()


def parse_line(path: Path, line: bytes | str, number: int) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(f"{path}, line {number}: the log is damaged") from None


def settings_in(path: Path, first_line: bytes | str, kind: str) -> dict[str, Any]:
    found = parse_line(path, first_line, 1)
    if (
        not isinstance(found, dict)
        or found.get("kind") != kind
        or not isinstance(found.get("settings"), dict)
    ):
        raise InputError(f"{path} is not a {kind} log")
    if found.get("version") != FORMAT_VERSION:
        raise InputError(f"{path} has format {found.get('version')}: upgrade connectx")
    return dict(found["settings"])


def read_settings(path: Path, kind: str) -> dict[str, Any]:
    with path.open("rb") as file:
        return settings_in(path, file.readline(), kind)


def read_entries(path: Path, cut_at: Callable[[int], object]) -> Iterator[tuple[int, Any]]:
    with path.open("rb") as file:
        whole = len(file.readline())
        for number, line in enumerate(file, start=2):
            if not line.endswith(b"\n"):
                cut_at(whole)
                return
            whole += len(line)
            if line.strip():
                yield number, parse_line(path, line, number)

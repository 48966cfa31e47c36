"""Keep an append-only log of JSON lines, from which long work resumes after a crash.

The first line of a `Journal` holds the settings of the work, and each later line is one finished
piece of it, such as a game. A run that finds the file reads the entries, and does only the rest.
"""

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
MayChange = Callable[[str, Any, Any], bool]


class Journal:
    """A log file that one run at a time can append to.

    Use it as a context manager, and read `entries` to the end before the first `append`. Entering
    raises InputError if the file has other settings, unless `may_change` allows each difference.
    """

    def __init__(
        self,
        path: Path,
        kind: str,
        settings: dict[str, Any],
        may_change: MayChange = lambda *_: False,
    ) -> None:
        self.path = path
        self._may_change = may_change
        header = {"version": FORMAT_VERSION, "kind": kind, "settings": settings}
        # Through JSON and back, so that it compares equal to what is read from the file.
        self._header = json.loads(json.dumps(header))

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
        before = read_settings(self.path, self._header["kind"])
        now = self._header["settings"]
        for name, value in now.items():
            if before.get(name) != value and not self._may_change(name, before.get(name), value):
                change = f"{name} was {before.get(name)}, and is now {value}"
                raise InputError(f"cannot resume {self.path}: {change}; use another output path")
        self.settings_before = {} if is_new else before
        self._unwritten_settings = now
        with self.path.open("rb") as file:
            header = file.readline()
        if not header.endswith(b"\n"):  # An editor may have saved it so.
            write_atomically(self.path, header + b"\n")
        self._file = self.path.open("ab")

    def rewrite(self, settings: dict[str, Any], entries: list[Any] | None = None) -> None:
        """Add to the settings, and replace the entries if they are given, in one step."""
        before = read_settings(self.path, self._header["kind"])
        now = before | self._unwritten_settings | settings
        self._unwritten_settings = {}
        if now == before and entries is None:
            return
        header = json.dumps({**self._header, "settings": now}).encode()
        if entries is None:
            _, _, body = self.path.read_bytes().partition(b"\n")
        else:
            body = _lines(entries)
        self._file.close()  # Windows cannot replace a file that is open.
        try:
            write_atomically(self.path, header + b"\n" + body)
        finally:
            self._file = self.path.open("ab")

    def entries(self) -> Iterator[tuple[int, Any]]:
        """Yield (line number, entry) for each entry. A last line that is cut short is removed."""
        return read_entries(self.path, lambda size: self._file.truncate(size))

    def append(self, *entries: Any) -> None:
        """Add entries to the end of the file, and flush them."""
        if self._unwritten_settings:
            self.rewrite({})
        with writing_to(self.path):
            self._file.write(_lines(entries))
            self._file.flush()


def _lines(entries: Iterable[Any]) -> bytes:
    return "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries).encode()


def parse_line(path: Path, line: bytes | str, number: int) -> Any:
    """Return the JSON value on one line of a log. Raises InputError if it is damaged."""
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(f"{path}, line {number}: the log is damaged") from None


def settings_in(path: Path, first_line: bytes | str, kind: str) -> dict[str, Any]:
    """Return the settings in a log's first line. Raises InputError if it is no `kind` log."""
    header = parse_line(path, first_line, 1)
    if (
        not isinstance(header, dict)
        or header.get("kind") != kind
        or not isinstance(header.get("settings"), dict)
    ):
        raise InputError(f"{path} is not a {kind} log")
    if header.get("version") != FORMAT_VERSION:
        raise InputError(f"{path} has format {header.get('version')}: upgrade connectx")
    return dict(header["settings"])


def read_settings(path: Path, kind: str) -> dict[str, Any]:
    """Return the settings of the log at `path`, which must be of this `kind`."""
    with path.open("rb") as file:
        return settings_in(path, file.readline(), kind)


def read_entries(path: Path, truncate: Callable[[int], object]) -> Iterator[tuple[int, Any]]:
    """Yield (line number, entry) for each line after the first.

    If the last line is cut short, `truncate` is called with the size of all before it.
    """
    with path.open("rb") as file:
        complete_bytes = len(file.readline())
        for number, line in enumerate(file, start=2):
            if not line.endswith(b"\n"):
                truncate(complete_bytes)
                return
            complete_bytes += len(line)
            if line.strip():
                yield number, parse_line(path, line, number)

"""The one way in for users' files, and the one way out."""

from __future__ import annotations

import codecs
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError, notify_once
from connectx.tools.storage.code_pages import likely_code_page

MEGABYTE = 2**20
MAX_TEXT_BYTES = 200 * MEGABYTE
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    too_large = InputError(f"{path} is over the limit of {limit // MEGABYTE} MB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = file.read(limit + 1)  # A pipe or a device has no size to check.
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None
    if len(data) > limit:
        raise too_large
    return data


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 if the data is in one: by its mark, or by the zeros around ASCII."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def unify_newlines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """A text file as the clean file would read, whatever its encoding and line endings."""
    data = read_bytes(path)
    if b"\0" in data and not wide_encoding(data):
        raise InputError(f"{path} is not a text file")
    try:
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        # Only names can be outside ASCII, and no result depends on them.
        page = likely_code_page(data)
        notify_once(f"{path} is not UTF-8: reading it as {page}, so names may look wrong")
        text = data.decode(page, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return unify_newlines(text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a"))


def read_records(path: Path) -> Iterator[tuple[int, Any]]:
    """The values in a file of JSON lines, or in one JSON array, each with its line number."""
    text, decoder = read_text(path), json.JSONDecoder()
    at = _skip(text, 0, "")
    in_array = text.startswith("[", at)
    at, line, counted = at + in_array, 1, 0
    while (at := _skip(text, at, ",")) < len(text):
        if in_array and text[at] == "]":
            in_array, at = False, at + 1
            continue
        line, counted = line + text.count("\n", counted, at), at
        try:
            value, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "too deep or too long")
            raise InputError(f"{path}, line {line}: not valid JSON ({cause})") from None
        yield line, value
    if in_array:
        raise InputError(f"{path} is cut off: its JSON array is never closed")


def _skip(text: str, at: int, also: str) -> int:
    while at < len(text) and (text[at].isspace() or text[at] in also):
        at += 1
    return at


def require_writable(path: Path) -> None:
    """Refuse a bad destination now, rather than after the work that it is to hold."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a folder that can be written to")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Name `path` in any error of the system's. A full disk names no file by itself."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {(error.strerror or str(error)).lower()}") from None


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step, so that a crash leaves either the old file or the new."""
    require_writable(path)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    with writing_to(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_backup(path: Path, content: bytes) -> Path:
    """Write `content` under the first free name of `path.bak`, `path.bak1` and so on."""
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in count())
    backup = next(name for name in names if not name.exists())
    write_atomically(backup, content)
    return backup


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Unpack into a scratch folder."""
    for place, content in files.items():
        with writing_to(folder / place):
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)

"""Read users' files and write ours, with errors that name the file.

`read_text` and `read_records` accept any common encoding and line ending. `write_atomically` never
leaves a half-written file. A file that cannot be read or written raises `InputError`.
"""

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
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """Return a file's content. Raises InputError if it is unreadable, or over `limit` bytes."""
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
    """Return the UTF-16 or UTF-32 encoding that `data` is in, or None.

    It shows in a byte-order mark, or in the zero bytes around ASCII letters.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def unify_newlines(text: str) -> str:
    """Return `text` with every kind of line ending turned into a line feed."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """Return the text of a file, whatever its encoding and line endings."""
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
    """Yield (line number, value) for each value in a file of JSON lines, or in one JSON array."""
    text = read_text(path)
    decoder = json.JSONDecoder()
    offset = _skip_spaces(text, 0)
    in_array = text.startswith("[", offset)
    if in_array:
        offset += 1
    line = 1
    counted_up_to = 0
    while (offset := _skip_spaces(text, offset, also=",")) < len(text):
        if in_array and text[offset] == "]":
            in_array = False
            offset += 1
            continue
        line += text.count("\n", counted_up_to, offset)
        counted_up_to = offset
        try:
            value, offset = decoder.raw_decode(text, offset)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "too deep or too long")
            raise InputError(f"{path}, line {line}: not valid JSON ({cause})") from None
        yield line, value
    if in_array:
        raise InputError(f"{path} is cut off: its JSON array is never closed")


def _skip_spaces(text: str, offset: int, also: str = "") -> int:
    while offset < len(text) and (text[offset].isspace() or text[offset] in also):
        offset += 1
    return offset


def require_writable(path: Path) -> None:
    """Refuse a bad destination now, rather than after the work that it is to hold."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a folder that can be written to")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn an OSError into an InputError that names `path`, as a full disk does not."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {(error.strerror or str(error)).lower()}") from None


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step, so that a crash leaves either the old file or the new."""
    require_writable(path)
    if isinstance(content, str):
        content = content.encode(errors="replace")
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    with writing_to(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def write_backup(path: Path, content: bytes) -> Path:
    """Write `content` to the first free name of `path.bak`, `path.bak1`..., and return it."""
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in count())
    backup = next(name for name in names if not name.exists())
    write_atomically(backup, content)
    return backup


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, which are keyed by relative path, into a scratch folder."""
    for relative_path, content in files.items():
        with writing_to(folder / relative_path):
            (folder / relative_path).parent.mkdir(parents=True, exist_ok=True)
            (folder / relative_path).write_bytes(content)

"""The .tar.gz form of a submission, written reproducibly and read without trust."""

from __future__ import annotations

import gzip
import io
import tarfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath

from connectx.agents.rules.errors import InputError
from connectx.tools.runner.specification import MAIN, MAX_FILE_BYTES
from connectx.tools.storage.files import MEGABYTE, read_bytes

MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_MEMBERS = 10_000


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith((".tar.gz", ".tgz"))


def archive_of(source: bytes) -> bytes:
    member = tarfile.TarInfo(MAIN)
    member.size = len(source)
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(member, io.BytesIO(source))
    return gzip.compress(file.getvalue(), mtime=0)


def read_submission(path: Path) -> bytes:
    """The bytes of a file that Kaggle would take, going by its size and form."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if data.startswith(b"PK\x03\x04") or path.suffix.lower() == ".zip":
        raise InputError(f"{path} is a zip file, which Kaggle refuses: use .py or .tar.gz")
    if path.suffix.lower() != ".py" and not is_archive(path):
        raise InputError(f"{path} must be a .py or a .tar.gz file")
    return data


def _safe_name(path: Path, member: tarfile.TarInfo) -> str:
    windows = PureWindowsPath(member.name)  # It knows both kinds of slash, and drives.
    if windows.anchor or ".." in windows.parts:
        raise InputError(f"{path} holds {member.name!r}, a path that escapes its folder")
    if not member.isfile() and not member.isdir():
        raise InputError(
            f"{path} holds {member.name!r}, a link or device that could escape its folder"
        )
    return str(PurePosixPath(member.name))


def read_archive(path: Path) -> dict[str, bytes]:
    """The files of an archive by name. Sizes are checked before any content is unpacked."""
    data, files, size = read_submission(path), dict[str, bytes](), 0
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:gz") as archive:
            for count, member in enumerate(archive):
                name, size = _safe_name(path, member), size + member.size
                if size > MAX_UNPACKED_BYTES or count >= MAX_MEMBERS:
                    limits = f"{MAX_UNPACKED_BYTES // MEGABYTE} MB or {MAX_MEMBERS} files"
                    raise InputError(f"{path} unpacks to more than the limit of {limits}")
                if content := archive.extractfile(member):
                    files[name] = content.read()
    except (tarfile.TarError, EOFError, OSError, zlib.error):
        raise InputError(f"{path} is damaged, or is not a .tar.gz archive") from None
    if MAIN not in files:
        nested = [name for name in files if name.endswith(f"/{MAIN}")]
        hint = f" (it is at {nested[0]!r}: pack from inside that folder)" if nested else ""
        raise InputError(f"{path} has no {MAIN} at its root{hint}")
    if any(str(parent) in files for name in files for parent in PurePosixPath(name).parents):
        raise InputError(f"{path} is damaged: it holds a file and a folder of the same name")
    return files

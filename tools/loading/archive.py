"""Write and read the .tar.gz form of a submission.

Writing is reproducible: the same source gives the same bytes. Reading trusts nothing, since an
archive may come from anyone: it refuses paths that escape, links, and contents that are too large.
"""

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
_ZIP_SIGNATURE = b"PK\x03\x04"


def is_archive(path: Path) -> bool:
    """Return whether `path` is named like a .tar.gz archive."""
    return path.name.lower().endswith((".tar.gz", ".tgz"))


def archive_of(source: bytes) -> bytes:
    """Return an archive that holds `source` as its `main.py`."""
    member = tarfile.TarInfo(MAIN)
    member.size = len(source)
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(member, io.BytesIO(source))
    return gzip.compress(file.getvalue(), mtime=0)


def read_submission(path: Path) -> bytes:
    """Return a file's bytes. Raises InputError if Kaggle would refuse its size or type."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if data.startswith(_ZIP_SIGNATURE) or path.suffix.lower() == ".zip":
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
    """Return the files of an archive, by name. Raises InputError if it is unsafe or damaged.

    Each size is checked before that content is unpacked.
    """
    data = read_submission(path)
    files: dict[str, bytes] = {}
    size = 0
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:gz") as archive:
            for count, member in enumerate(archive):
                name = _safe_name(path, member)
                size += member.size
                if size > MAX_UNPACKED_BYTES or count >= MAX_MEMBERS:
                    limits = f"{MAX_UNPACKED_BYTES // MEGABYTE} MB or {MAX_MEMBERS} files"
                    raise InputError(f"{path} unpacks to more than the limit of {limits}")
                if content := archive.extractfile(member):
                    files[name] = content.read()
    except (tarfile.TarError, EOFError, OSError, zlib.error):
        raise InputError(f"{path} is damaged, or is not a .tar.gz archive") from None
    _require_sound_layout(path, files)
    return files


def _require_sound_layout(path: Path, files: dict[str, bytes]) -> None:
    if MAIN not in files:
        nested = [name for name in files if name.endswith(f"/{MAIN}")]
        hint = f" (it is at {nested[0]!r}: pack from inside that folder)" if nested else ""
        raise InputError(f"{path} has no {MAIN} at its root{hint}")
    if any(str(parent) in files for name in files for parent in PurePosixPath(name).parents):
        raise InputError(f"{path} is damaged: it holds a file and a folder of the same name")

"""The first two lines of a built file, by which it is known again."""

from __future__ import annotations

from connectx.tools.loading.digests import digest_of_bytes

_FIRST_LINE = "# Made by `connectx build`. Edit the sources and build again, rather than this file."
_CHECKSUM = "# Checksum: "


def with_header(body: str) -> str:
    return f"{_FIRST_LINE}\n{_CHECKSUM}{digest_of_bytes(body.encode())}\n{body}"


def is_built(data: bytes) -> bool:
    return data.startswith(_FIRST_LINE.encode())


def is_untouched(data: bytes) -> bool:
    """Whether `build` made this, and nobody has edited it."""
    if not is_built(data):
        return False
    _, _, rest = data.replace(b"\r\n", b"\n").partition(b"\n")
    second_line, _, body = rest.partition(b"\n")
    # Version 0.1 wrote no checksum.
    return second_line in (b"#", (_CHECKSUM + digest_of_bytes(body)).encode())

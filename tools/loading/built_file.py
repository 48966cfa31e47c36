"""Write and recognise the two header lines of a built file.

The first says that `build` made the file. The second holds a checksum of the rest, which shows
whether anyone has edited it since.
"""

from __future__ import annotations

from connectx.tools.loading.digests import digest_of_bytes

_FIRST_LINE = "# Made by `connectx build`. Edit the sources and build again, rather than this file."
_CHECKSUM = "# Checksum: "


def with_header(body: str) -> str:
    """Return the text of a built file: the header, and then `body`."""
    return f"{_FIRST_LINE}\n{_CHECKSUM}{digest_of_bytes(body.encode())}\n{body}"


def is_built(data: bytes) -> bool:
    """Return whether `build` made this file, even if it was edited later."""
    return data.startswith(_FIRST_LINE.encode())


def is_untouched(data: bytes) -> bool:
    """Return whether `build` made this file, and nobody has edited it."""
    if not is_built(data):
        return False
    _, _, rest = data.replace(b"\r\n", b"\n").partition(b"\n")
    second_line, _, body = rest.partition(b"\n")
    # A file built by release 0.1 has a bare "#" in place of the checksum.
    return second_line in (b"#", (_CHECKSUM + digest_of_bytes(body)).encode())

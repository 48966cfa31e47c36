"""The one exception for bad input, and notices on standard error."""

import re
import sys

said: set[str] = set()


class InputError(ValueError):
    """Something that the user can put right. Its message is one line that names the cause."""


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot command a terminal."""
    unsafe = "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(unsafe, lambda match: ascii(match[0])[1:-1], text)


def say(message: str) -> None:
    print(f"connectx: {printable(message)}", file=sys.stderr)


def say_once(message: str) -> None:
    """Give a notice, unless this process has given it already."""
    if message not in said:
        said.add(message)
        say(message)

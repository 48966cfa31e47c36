"""Define the one exception for bad input, and print notices on standard error."""

import re
import sys

# Control codes but for tab and newline, marks that reverse the text's direction, and surrogates.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

# The notices that `notify_once` has given. `check` reads this name in built files of any release.
said: set[str] = set()


class InputError(ValueError):
    """A mistake that the user can put right. Its message is one line that names the cause."""


def printable(text: str) -> str:
    """Return `text` with its control characters escaped, so that it cannot command a terminal."""
    return _UNSAFE.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    return ascii(match[0]).strip("'")


def notify(message: str) -> None:
    """Print a one-line notice on standard error."""
    print(f"connectx: {printable(message)}", file=sys.stderr)


def notify_once(message: str) -> None:
    """Print a notice, unless this process has printed it already."""
    if message not in said:
        said.add(message)
        notify(message)

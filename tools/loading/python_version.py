"""Refuse source code that needs a later Python than Kaggle's runner has.

Code that runs well on the user's Python 3.12 or 3.13 may be a syntax error on the runner.
`require_runners_python` finds that before the upload does.
"""

from __future__ import annotations

import ast
import io
import sys
import tokenize

from connectx.agents.rules.errors import InputError
from connectx.tools.runner.specification import PYTHON


def require_runners_python(source: str, name: str, first_line: int = 1) -> None:
    """Raise InputError if `source`, which is valid here, is not valid on the runner.

    The message calls the code `name`, and counts its lines from `first_line`.
    """
    if sys.version_info[:2] <= PYTHON:
        return
    runner = f"Kaggle's runner has Python {PYTHON[0]}.{PYTHON[1]}"
    try:
        ast.parse(source, feature_version=PYTHON)
    except SyntaxError as error:
        raise InputError(
            f"{name}, line {(error.lineno or 1) + first_line - 1}: {error.msg}, and {runner}"
        ) from None
    if line := _line_of_newer_f_string(source):
        fix = "use other quotes inside its braces, and no backslash, comment or line break"
        raise InputError(
            f"{name}, line {line + first_line - 1}: this f-string needs Python 3.12, "
            f"and {runner}: {fix}"
        )


def _line_of_newer_f_string(source: str) -> int | None:
    """Return the line of an f-string that needs Python 3.12, which `ast.parse` does not notice."""
    open_quotes: list[str] = []  # Those of the f-strings around the token, the outermost first.
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        kind = tokenize.tok_name[token.type]
        braces_around = len(open_quotes)
        if kind in ("FSTRING_MIDDLE", "FSTRING_END"):
            braces_around -= 1  # An f-string's own text lies outside its braces.
        if braces_around > 0 and _is_forbidden_in_braces(kind, token.string, open_quotes):
            return token.start[0]
        if kind == "FSTRING_START":
            open_quotes.append(token.string.lstrip("fFrR"))
        elif kind == "FSTRING_END":
            open_quotes.pop()
    return None


def _is_forbidden_in_braces(kind: str, text: str, open_quotes: list[str]) -> bool:
    if kind == "COMMENT" or "\\" in text:
        return True
    if kind in ("STRING", "FSTRING_START"):
        return any(quote in text for quote in open_quotes)
    # Only triple quotes allow a line break.
    return kind == "NL" and any(len(quote) == 1 for quote in open_quotes)

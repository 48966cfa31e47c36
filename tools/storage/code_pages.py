"""Guess the encoding of a text file that is not UTF-8.

Windows programs often save text in a code page: an older encoding for one group of languages.
`likely_code_page` tries the common ones, and takes one that gives ordinary letters. Only names are
at stake, so a good guess will do.
"""

from __future__ import annotations

import json
import re

_WESTERN = "cp1252"
_COMMON = "\u3000-\u303f\u4e00-\u9fff\uff01-\uff5e\u2010-\u266f"
# In the order of trying, each with the letters that ordinary text in it has. The first of each
# language is its strict core, which other languages' bytes seldom fit.
_EASTERN = (
    ("cp932", f"{_COMMON}\u3040-\u30ff"),
    ("euc_kr", "\uac00-\ud7a3"),
    ("gb2312", _COMMON),
    ("cp950", _COMMON),
    ("gbk", _COMMON),
    ("cp949", f"{_COMMON}\uac00-\ud7a3"),
    ("cp932", f"{_COMMON}\u3040-\u30ff\uff61-\uff9f"),
)


def _fits(data: bytes, encoding: str, letters: str) -> bool:
    """Return whether `data` decodes to nothing but ASCII and `letters`."""
    try:
        return not re.search(f"[^\0-\x7f{letters}]", data.decode(encoding))
    except UnicodeDecodeError:
        return False


def _looks_western(data: bytes) -> bool:
    # In Western text, accents and dashes come singly or in pairs, and never before a backslash.
    is_crowded = re.search(
        rb'[\x80-\xff]{3}|(?:[\x80-\xff][@-~]){2}[\x80-\xff"]|[\x80-\xff]\\[^"\\nrtu]', data
    )
    letters = "\xa0\xa9\xab\xae\xb0\xb1\xb4\xb5\xb7\xbb\xc0-\xff"
    letters += "\u0152-\u017e\u2013-\u201d\u2022\u2026\u20ac"
    return not is_crowded and _fits(data, _WESTERN, letters)


def _starts_with_json(text: str) -> bool:
    try:
        json.JSONDecoder(strict=False).raw_decode(text.lstrip())
    except (ValueError, RecursionError):
        return False
    return True


def likely_code_page(data: bytes) -> str:
    """Return the name of the encoding that `data` is most likely in."""
    pages = []
    if _looks_western(data):
        pages.append(_WESTERN)
    pages += [name for name, letters in _EASTERN if _fits(data, name, letters)]
    # A letter's second byte may be a backslash, so a wrong guess can break the syntax of JSON.
    for page in pages:
        if _starts_with_json(data.decode(page)):
            return page
    return pages[0] if pages else _WESTERN

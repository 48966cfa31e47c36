"""Declare options as the fields of a dataclass, and read their values from text.

An agent or a training method declares `depth: int = option(3, "plies", 1, 500)`. The field's type
says how to read "5" in a spec such as `minimax:depth=5`, and the rest gives its help and range.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, field, fields
from typing import Any, NamedTuple

from connectx.agents.rules.errors import InputError

Numbers = tuple[float, ...]
Function = Callable[..., Any]

SWITCHES = dict.fromkeys(("on", "true", "yes", "1"), True)
SWITCHES |= dict.fromkeys(("off", "false", "no", "0"), False)
# A comma starts a new option only if `name=` follows. Any other belongs to a value.
_OPTION_SEPARATOR = re.compile(r",(?=\s*[\w-]+\s*=)")


def option(default: Any, about: str, low: float = -math.inf, high: float = math.inf) -> Any:
    """Return a dataclass field that users may set, with its help text and its allowed range."""
    return field(default=default, metadata={"about": about, "low": low, "high": high})


def choice(default: str, about: str, names: Iterable[str]) -> Any:
    """Return a dataclass field that users may set to one of a few `names`."""
    names = tuple(names)
    help_text = f"{about}: {', '.join(names)}"
    return field(default=default, metadata={"about": help_text, "names": names})


def unknown_name_error(what: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a `name` that is not among the `known`, with the likeliest fix."""
    known = list(known)
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"
    return InputError(f"unknown {what} {name!r}: {hint}")


def split_options(owner: str, text: str) -> dict[str, str]:
    """Return the text of each value in `depth=5,seed=1`. Raises InputError, which names `owner`."""
    given: dict[str, str] = {}
    for item in filter(None, _OPTION_SEPARATOR.split(text.strip().strip(", "))):
        key, _, value = (part.strip() for part in item.partition("="))
        if not value:
            raise InputError(f"{owner}: write each option as name=value, not {item!r}")
        if key in given:
            raise InputError(f"{owner}: option {key!r} is given twice")
        given[key] = value
    return given


def read_options(owner: str, record: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return checked keyword arguments for a dataclass.

    Args:
        owner: What to call the dataclass in a message.
        record: The dataclass that declares the options.
        given: The user's values, as text or as Python values. None means the default.

    Raises:
        InputError: If a name is unknown, or a value has the wrong type or range.
    """
    declared = {item.name: item for item in fields(record)}
    for name in given:
        if name not in declared:
            raise unknown_name_error(f"{owner} option", name, declared)
    options = {}
    for name, value in given.items():
        if value is not None:
            options[name] = _read_option(owner, declared[name], value)
    return options


def _parse_switch(text: str) -> bool:
    if text.lower() not in SWITCHES:
        raise ValueError(text)
    return SWITCHES[text.lower()]


def _parse_numbers(text: str) -> Numbers:
    return tuple(float(item) for item in re.split(r"[\s,/]+", text))


class _Parser(NamedTuple):
    parse: Callable[[str], Any]
    expected: str


_PARSER_OF_TYPE = {
    "int": _Parser(int, "a whole number"),
    "float": _Parser(float, "a number"),
    "bool": _Parser(_parse_switch, "on or off"),
    "str": _Parser(str, "text"),
    "Numbers": _Parser(_parse_numbers, "a list of numbers"),
}


def _read_option(owner: str, declared: Field[Any], given: Any) -> Any:
    type_name = str(declared.type).removesuffix(" | None")
    label = f"{owner}: {declared.name}"
    if type_name == "Function":
        if not callable(given):
            raise InputError(f"{label} must be a function, given as a keyword of make_agent")
        return given

    # A Python value goes through text too, so that it gets the same checks as a spec.
    text = str(given)
    if type_name == "Numbers" and isinstance(given, Iterable) and not isinstance(given, str):
        text = " ".join(map(str, given))
    parser = _PARSER_OF_TYPE[type_name]
    try:
        value = parser.parse(text)
    except ValueError:
        raise InputError(f"{label} must be {parser.expected}, not {text!r}") from None

    if isinstance(value, str):
        names = declared.metadata.get("names")
        if names is not None and value not in names:
            raise unknown_name_error(declared.name.replace("_", " "), value, names)
        return value
    low = declared.metadata["low"]
    high = declared.metadata["high"]
    numbers = value if type_name == "Numbers" else [value]
    if not all(low <= number <= high for number in numbers):
        raise InputError(f"{label} must be from {low:g} to {high:g}, not {text}")
    return value

"""Options: declared as the fields of a dataclass, and read from text."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, field, fields
from typing import Any

from connectx.agents.rules.errors import InputError

Numbers = tuple[float, ...]
Function = Callable[..., Any]

_SWITCHES = {"on": True, "true": True, "yes": True, "1": True}
_SWITCHES |= {"off": False, "false": False, "no": False, "0": False}
_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "int": (int, "a whole number"),
    "float": (float, "a number"),
    "bool": (lambda text: _SWITCHES[text.lower()], "on or off"),
    "str": (str, "text"),
    "Numbers": (lambda text: tuple(map(float, re.split(r"[\s,/]+", text))), "a list of numbers"),
}


def option(default: Any, about: str, low: float = -math.inf, high: float = math.inf) -> Any:
    """A dataclass field that users may set, with its help text and its allowed range."""
    return field(default=default, metadata={"about": about, "low": low, "high": high})


def choice(default: str, about: str, names: Iterable[str]) -> Any:
    """An option that takes one of a few names."""
    names = tuple(names)
    return field(
        default=default, metadata={"about": f"{about}: {', '.join(names)}", "names": names}
    )


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    known = list(known)
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"
    return InputError(f"unknown {what} {name!r}: {hint}")


def read_options(owner: str, record: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments for the dataclass `record`, each of its declared type and range."""
    declared = {item.name: item for item in fields(record)}
    for name in given:
        if name not in declared:
            raise unknown(f"{owner} option", name, declared)
    return {name: _read(owner, declared[name], v) for name, v in given.items() if v is not None}


def _read(owner: str, declared: Field[Any], given: Any) -> Any:
    kind, name = str(declared.type).removesuffix(" | None"), f"{owner}: {declared.name}"
    if kind == "Function":
        if not callable(given):
            raise InputError(f"{name} must be a function, given as a keyword of make_agent")
        return given
    reader, expected = _READERS[kind]
    is_list = kind == "Numbers" and isinstance(given, Iterable) and not isinstance(given, str)
    text = " ".join(map(str, given)) if is_list else str(given)
    try:
        value: Any = reader(text)
    except (KeyError, ValueError):
        raise InputError(f"{name} must be {expected}, not {text!r}") from None
    if isinstance(value, str):
        if value not in declared.metadata.get("names", [value]):
            raise unknown(declared.name.replace("_", " "), value, declared.metadata["names"])
        return value
    low, high = declared.metadata["low"], declared.metadata["high"]
    if not all(low <= item <= high for item in (value if kind == "Numbers" else [value])):
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {text}")
    return value

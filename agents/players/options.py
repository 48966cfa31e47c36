"""Options: declared as the fields of a dataclass, and read from text."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, field, fields
from typing import Any

from connectx.agents.rules.errors import InputError

_SWITCHES = {"on": True, "true": True, "yes": True, "1": True}
_SWITCHES |= {"off": False, "false": False, "no": False, "0": False}
_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "int": (int, "a whole number"),
    "float": (float, "a number"),
    "bool": (lambda text: _SWITCHES[text.lower()], "on or off"),
    "str": (str, "text"),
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
    return {name: _read(owner, declared[name], str(value)) for name, value in given.items()}


def _read(owner: str, declared: Field[Any], text: str) -> Any:
    reader, expected = _READERS[str(declared.type).removesuffix(" | None")]
    try:
        value: Any = reader(text)
    except (KeyError, ValueError):
        raise InputError(f"{owner}: {declared.name} must be {expected}, not {text!r}") from None
    if isinstance(value, str):
        if value not in declared.metadata.get("names", [value]):
            raise unknown(declared.name.replace("_", " "), value, declared.metadata["names"])
        return value
    low, high = declared.metadata["low"], declared.metadata["high"]
    if not low <= value <= high:
        raise InputError(f"{owner}: {declared.name} must be from {low:g} to {high:g}, not {text}")
    return value

"""Describe the numbers that are tuned. The optimiser sees each as a coordinate from 0 to 1."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from connectx.agents.rules.errors import InputError

Number = int | float
Values = dict[str, Number]

# A range of positive numbers that spans this factor is searched by ratios, and not differences.
_LOGARITHMIC_SPAN = 100
_DIGITS = 4


@dataclass(frozen=True)
class Parameter:
    """One number to tune, between `low` and `high`. It is whole if both of those are ints."""

    name: str
    low: Number
    high: Number

    def __post_init__(self) -> None:
        bounds = (self.low, self.high)
        are_numbers = all(isinstance(bound, int | float) for bound in bounds)
        if not are_numbers or not -1e300 < self.low < self.high < 1e300:
            raise InputError(f"{self.name} needs two numbers, the lower first, not {bounds}")

    @property
    def is_whole(self) -> bool:
        """Whether it takes only whole numbers."""
        return isinstance(self.low, int) and isinstance(self.high, int)

    @property
    def _is_logarithmic(self) -> bool:
        return self.low > 0 and self.high >= _LOGARITHMIC_SPAN * self.low

    def coordinate_of(self, value: Number) -> float:
        """Return where `value` lies in the range, from 0 to 1. Outside it, the nearer end."""
        value = min(max(value, self.low), self.high)
        if self._is_logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def value_at(self, coordinate: float) -> Number:
        """Return the value at a coordinate. A float is rounded to a few digits, to be readable."""
        if self._is_logarithmic:
            value = self.low * math.pow(self.high / self.low, coordinate)
            scale = value
        else:
            value = self.low + (self.high - self.low) * coordinate
            scale = self.high - self.low
        if self.is_whole:
            return round(value)
        rounded = round(value, _DIGITS - 1 - math.floor(math.log10(scale)))
        return float(min(max(rounded, self.low), self.high))

    def smallest_step(self, coordinate: float) -> float:
        """Return how far to move each way from a coordinate, to get two different values."""
        if not self.is_whole:
            return 0.0
        value = min(self.value_at(coordinate), self.high - 1)
        return 0.6 * (self.coordinate_of(value + 1) - self.coordinate_of(value))


def parse_ranges(texts: Iterable[str]) -> dict[str, tuple[Number, Number]]:
    """Read texts such as `DEPTH=1..6` and `W3=0.0..2.5`. Raises InputError for any other."""
    ranges = {}
    for text in texts:
        match = re.fullmatch(r"\s*(\w+)\s*=(.+?)\.\.(.+)", text)
        bounds = [_number(bound) for bound in match.groups()[1:]] if match else []
        if not match or bounds[0] is None or bounds[1] is None:
            raise InputError(f"write each range as NAME=LOW..HIGH, not {text!r}")
        if match[1] in ranges:
            raise InputError(f"{match[1]} is given twice")
        ranges[match[1]] = (bounds[0], bounds[1])
    return ranges


def _number(text: str) -> Number | None:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return None

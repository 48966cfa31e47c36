"""Which real searches the book asks for their moves, so that traps lie where they truly err."""

from __future__ import annotations

from connectx.agents.rules.position import Position
from connectx.tools.sparring.field import engine_move

# The dearer an engine, the more lines must have come to a position before it is asked.
_LEAST_VISITS = {
    "alpha-beta 6 windows": 4,
    "alpha-beta 9 parity": 4,
    "alpha-beta 10 cells": 8,
    "alpha-beta 12 parity": 16,
    "uct 3000 patient 1.4": 4,
    "uct 30000 plain 1.4": 16,
    "uct 200000 patient 1.4": 64,
    "network 0": 2,
    "network 150": 2,
    "solver 1000 6 parity": 4,
}


def kinds_to_poll(visits: int) -> list[str]:
    return [kind for kind, least in _LEAST_VISITS.items() if visits >= least]


def polled_move(position: Position, kind: str) -> int:
    return engine_move(kind, position, position.key())

"""Which real searches the book asks for their moves, so that traps lie where they truly err."""

from __future__ import annotations

from connectx.agents.rules.position import Position
from connectx.tools.sparring.field import engine_move

_MOST_RUNS = 4
# The dearer an engine, the more lines must have come to a position before it is asked.
_LEAST_VISITS = {
    "alpha-beta 6 windows": 2,
    "alpha-beta 9 parity": 4,
    "alpha-beta 10 cells": 8,
    "alpha-beta 12 parity": 16,
    "uct 3000 patient 1.4": 1,
    "uct 30000 plain 1.4": 8,
    "uct 200000 patient 1.4": 32,
    "network 0": 1,
    "network 150": 1,
    "solver 1000 6 parity": 4,
}


def polls_due(visits: int) -> list[tuple[str, int]]:
    """(kind, which run). A search with chance in it is run again as its position grows busier."""
    return [
        (kind, run)
        for kind, least in _LEAST_VISITS.items()
        for run in range(1 if kind.startswith(("alpha-beta", "network", "solver")) else _MOST_RUNS)
        if visits >= least * 4**run
    ]


def polled_move(position: Position, kind: str, run: int) -> int:
    return engine_move(kind, position, position.key() + run)

"""The closest looks, for the book alone: ask the planning half's engines what they would play."""

from __future__ import annotations

from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.readings import CHANCES
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position
from connectx.tools.sparring.opponents import engine_move

# Each poll's votes from an engine that plays at random. The others have one.
VOTES, WORK_PER_VOTE = (1, 4), 170.0
# The model keeps this many votes, since it speaks for all the engines that are like these.
_MODELS_VOTES = 1.5


def polled(reading: Array, position: Position, votes: int) -> Array:
    reading = reading.copy()
    for column, kind in enumerate(shipped_population().engines, CHANCES):
        seeds = range(votes if kind.startswith("uct") else 1)
        reading[:, column] *= _MODELS_VOTES
        for seed in seeds:
            reading[engine_move(kind, position, position.key() + seed), column] += 1
        reading[:, column] /= _MODELS_VOTES + len(seeds)
    return reading

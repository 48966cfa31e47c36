"""This package plays small boards perfectly, by tabular dynamic programming.

`state_space` lists every position, `sweeps` works out their values, and `player` looks moves up.
"""

from connectx.agents.dp.player import DynamicProgramming
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(DynamicProgramming())

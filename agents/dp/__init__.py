"""Tabular dynamic programming: `space` lists the positions, and `sweeps` values them."""

from connectx.agents.dp.player import DynamicProgramming
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(DynamicProgramming())

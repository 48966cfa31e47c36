"""Tabular dynamic programming: `space` lists the positions, and `sweeps` values them."""

from connectx.agents.core.player import as_agent
from connectx.agents.dp.player import DynamicProgramming

__all__ = ["agent"]

agent = as_agent(DynamicProgramming())

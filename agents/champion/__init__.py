"""The strongest agent: an opening book, the exact solver, traps, and a search for the rest."""

from connectx.agents.champion.player import Champion
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(Champion())

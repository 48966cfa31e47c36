"""Sarsa(λ): `tuples` holds the features, and `learning` the update."""

from connectx.agents.players.player import as_agent
from connectx.agents.sarsa.player import Sarsa

__all__ = ["agent"]

agent = as_agent(Sarsa())

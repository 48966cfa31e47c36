"""This package plays by values that Sarsa(λ) has learnt through self-play.

`n_tuples` turns a position into features and a value, `learning` has the update of the weights,
and `player` picks the move with the best value.
"""

from connectx.agents.players.player import as_agent
from connectx.agents.sarsa.player import Sarsa

__all__ = ["agent"]

agent = as_agent(Sarsa())

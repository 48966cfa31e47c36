"""AlphaGo's way of playing, on the search of `mcts`. `tools.training.alphago` trains it."""

from connectx.agents.alphago.player import AlphaGo
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(AlphaGo())

"""Monte Carlo tree search. Start with `search`, which is the algorithm."""

from connectx.agents.mcts.player import Mcts
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(Mcts())

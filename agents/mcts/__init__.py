"""Monte Carlo tree search. Start with `search`, which is the algorithm."""

from connectx.agents.core.player import as_agent
from connectx.agents.mcts.player import Mcts

__all__ = ["agent"]

agent = as_agent(Mcts())

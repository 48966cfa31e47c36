"""This package plays by Monte Carlo tree search (MCTS).

Start with `search`, which is the algorithm. `nodes` draws how the tree lies in memory, `rollouts`
plays games out, and `tree` keeps a tree from move to move. `alphago` and `champion` use it too.
"""

from connectx.agents.mcts.player import Mcts
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(Mcts())

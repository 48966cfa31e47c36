"""This package plays as AlphaGo does: a tree search that a neural network guides.

`features` lists the network's inputs, and `network` runs its layers. `priors_and_values` plugs it
into the search of `mcts`. `tools.training.alphago` trains it.
"""

from connectx.agents.alphago.player import AlphaGo
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(AlphaGo())

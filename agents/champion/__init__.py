"""This package is the strongest agent. Start with `player`, which decides how to find each move.

It plays from the opening book, or by the exact solver, or failing both by `timed_search`, whose
rollouts are in `simd_rollouts`. In drawn and lost positions, `planner` looks for traps.
"""

from connectx.agents.champion.player import Champion
from connectx.agents.players.player import as_agent

__all__ = ["agent"]

agent = as_agent(Champion())

"""The options of `connectx train alphago`. They are apart so that reading them needs no JAX."""

from __future__ import annotations

from dataclasses import dataclass

from connectx.agents.players.options import choice, option
from connectx.tools.training.run import seed_option

STAGES = ("all", "labels", "policy", "reinforce", "value")


@dataclass(frozen=True)
class AlphaGoSettings:
    stage: str = choice("all", "which to run; each needs the one before", STAGES)
    games: int = option(100_000, "games whose positions the solver labels", 1, 10**7)
    policy_epochs: int = option(20, "passes over the expert's moves", 1, 10**4)
    reinforce_rounds: int = option(40, "batches of 1,024 games of policy gradient", 0, 10**5)
    value_epochs: int = option(10, "passes over the values", 1, 10**4)
    value_target: str = choice("solver", "where values come from", ("solver", "games"))
    exclude: str | None = option(None, "a file of test positions to keep out, mirrors too")
    jobs: int | None = option(None, "threads for labelling (all cores)", 1, 256)
    seed: int = seed_option()

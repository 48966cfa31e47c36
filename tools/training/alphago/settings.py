"""Declare the options of `connectx train alphago`, where they can be read without JAX."""

from __future__ import annotations

from dataclasses import dataclass

from connectx.agents.alphago.network import MAX_WIDTH, WIDTH
from connectx.agents.players.options import choice, option
from connectx.tools.training.run import seed_option

STAGES = ("all", "labels", "policy", "reinforce", "value", "search")


@dataclass(frozen=True)
class AlphaGoSettings:
    """These are the options. `pipeline` fills in those whose default is None."""

    stage: str = choice("all", "which to run; each needs the one before", STAGES)
    games: int | None = option(
        None, "games to imitate (the solver's: 100,000; else 10,000)", 1, 10**7
    )
    policy_epochs: int = option(8, "passes over the expert's moves", 1, 10**4)
    reinforce_rounds: int = option(40, "batches of 2,048 games of policy gradient", 0, 10**5)
    value_epochs: int = option(1, "passes over the values", 1, 10**4)
    value_target: str = choice(
        "solver", "where values come from; with a teacher, games", ("solver", "games")
    )
    exclude: str | None = option(None, "a file of test positions to keep out, mirrors too")
    jobs: int | None = option(None, "workers for labels and games (all cores)", 1, 256)
    seed: int = seed_option()
    teacher: str | None = option(
        None, "an agent to imitate (the solver, up to 42 cells; else mcts)"
    )
    search_rounds: int | None = option(
        None, "rounds of self-play with search (after the solver 0; else 10)", 0, 10**5
    )
    search_games: int = option(1500, "games in each of those rounds", 8, 10**6)
    simulations: int = option(64, "simulations a move in those games", 2, 10**4)
    width: int = option(WIDTH, "units in the trunk", 8, MAX_WIDTH)
    scheduler: str | None = option(None, "play and label on this Dask cluster")

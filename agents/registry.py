"""List the built-in agents by name, and make one from a spec.

A spec is a name, and then perhaps a colon and options: `mcts:seconds=0.5,seed=1`.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

from connectx.agents.players.options import read_options, split_options, unknown_name_error
from connectx.agents.players.player import Agent, Player, as_agent
from connectx.agents.rules.errors import InputError

# They are named, and not imported, so that a built file holds only the agents that it plays.
PLAYERS = {
    "random": "connectx.agents.random_moves:RandomMoves",
    "heuristic": "connectx.agents.heuristic:Heuristic",
    "minimax": "connectx.agents.minimax:Minimax",
    "mcts": "connectx.agents.mcts:Mcts",
    "dp": "connectx.agents.dp:DynamicProgramming",
    "champion": "connectx.agents.champion:Champion",
    "reward-table": "connectx.agents.reward_table:RewardTable",
    "sarsa": "connectx.agents.sarsa:Sarsa",
    "alphago": "connectx.agents.alphago:AlphaGo",
}


def make_agent(spec: str, **options: Any) -> Agent:
    """Make a fresh built-in agent.

    Args:
        spec: Its name, perhaps with options: "minimax" or "minimax:depth=5".
        **options: More options, as Python values. `connectx agents` lists them all.

    Returns:
        A function `agent(obs, config)` that returns a column.

    Raises:
        InputError: If the name or an option is unknown, or a value is out of range.
    """
    return as_agent(make_player(spec, **options))


def make_player(spec: str, **options: Any) -> Player:
    """Return the `Player` that `make_agent` wraps, for the same arguments."""
    name, spec_options = parse_spec(spec)
    given_twice = spec_options.keys() & options
    if given_twice:
        raise InputError(f"{name}: option {min(given_twice)!r} is given twice")
    player_type = player_class(name)
    return player_type(**spec_options, **read_options(name, player_type, options))


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Return the agent's name and its checked options, or raise InputError."""
    name, _, options_text = spec.partition(":")
    name = name.strip()
    player_type = player_class(name)
    return name, read_options(name, player_type, split_options(name, options_text))


def player_class(name: str) -> type[Player]:
    """Import and return the class of the agent called `name`, or raise InputError."""
    if name not in PLAYERS:
        raise unknown_name_error("agent", name, PLAYERS)
    module, _, class_name = PLAYERS[name].partition(":")
    player_type: type[Player] = getattr(import_module(module), class_name)
    return player_type

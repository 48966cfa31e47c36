"""The built-in agents by name, and specs such as `mcts:seconds=0.5,seed=1`."""

from __future__ import annotations

import re
from importlib import import_module
from typing import Any

from connectx.agents.players.options import read_options, unknown
from connectx.agents.players.player import Agent, Player, as_agent
from connectx.agents.rules.errors import InputError

# Named, not imported, so that a bundle holds only the agents that it plays.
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


def player_class(name: str) -> type[Player]:
    if name not in PLAYERS:
        raise unknown("agent", name, PLAYERS)
    module, _, attribute = PLAYERS[name].partition(":")
    found: type[Player] = getattr(import_module(module), attribute)
    return found


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """An agent's name, and its checked options."""
    name, _, text = (part.strip() for part in spec.partition(":"))
    record, given = player_class(name), dict[str, str]()
    # A comma that no `name=` follows belongs to a file name.
    for item in filter(None, re.split(r",(?=\s*[\w-]+\s*=)", text.strip(", "))):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not value:
            raise InputError(f"{name}: write each option as name=value, not {item!r}")
        if key in given:
            raise InputError(f"{name}: option {key!r} is given twice")
        given[key] = value
    return name, read_options(name, record, given)


def make_player(spec: str, **options: Any) -> Player:
    name, given = parse_spec(spec)
    if twice := given.keys() & options:
        raise InputError(f"{name}: option {min(twice)!r} is given twice")
    record = player_class(name)
    return record(**given, **read_options(name, record, options))


def make_agent(spec: str, **options: Any) -> Agent:
    """A fresh built-in `agent(obs, config)`. Options go in the spec, or as keywords."""
    return as_agent(make_player(spec, **options))

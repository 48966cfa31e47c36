"""Load one of connectx's own agents, or Kaggle's `negamax`.

A spec is text that names such an agent, such as `minimax:depth=5`. `load` makes the player, and
this module checks that it suits the board and wraps it in an `Agent`.
"""

from __future__ import annotations

from pathlib import Path

import cloudpickle

from connectx.agents.evaluation.heuristic_options import HeuristicOptions
from connectx.agents.players.player import Player
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify_once
from connectx.tools.loading.agent import Agent, BuiltIn, Entry, Negamax, Origin
from connectx.tools.loading.digests import digest_of_files
from connectx.tools.storage.files import read_bytes

_MAX_MODEL_BYTES = 2**31
_FILE_OPTIONS = ("model", "book")


def require_can_play(name: str, player: Player, board: Board) -> None:
    """Raise InputError if the player cannot play `board` as the user asked.

    If only its shipped model does not fit the board, it can still play, and the user is told so.
    """
    if player.needs_gravity and not board.gravity:
        raise InputError(f"{name} does not play {board}: use random, dp or reward-table")
    reason = player.unsupported_reason(board)
    if reason and (_paths_in(player) or isinstance(player, HeuristicOptions)):
        raise InputError(reason)
    if reason:
        notify_once(player.unsupported_notice(board))


def load_player(name: str, player: Player) -> Agent:
    """Return the agent for a built-in player, with the content of its model and its book."""
    paths = _paths_in(player)
    files = {option: read_bytes(path, _MAX_MODEL_BYTES) for option, path in paths.items()}
    by_name: dict[str, bytes] = {}
    for option, path in paths.items():
        by_name[path.name] = by_name.get(path.name, b"") + files[option]
    code = BuiltIn(cloudpickle.dumps(player), files)
    entry = Entry(name.partition(":")[0].strip(), "built in")
    return Agent(name, Origin.SPEC, entry, code, digest_of_files(by_name))


def _paths_in(player: Player) -> dict[str, Path]:
    options = player.options()
    return {option: Path(options[option]) for option in _FILE_OPTIONS if options.get(option)}


def load_negamax(spec: str, board: Board) -> Agent:
    """Return Kaggle's `negamax`. Raises InputError for options, or a board without gravity."""
    if spec.strip() != "negamax" or not board.gravity:
        raise InputError("negamax is Kaggle's own agent: it takes no options, and needs gravity")
    entry = Entry("negamax", "Kaggle's own")
    return Agent("negamax", Origin.SPEC, entry, Negamax(), digest_of_files({}))

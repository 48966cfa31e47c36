"""Loads one of connectx's own agents, or Kaggle's `negamax`."""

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


def require_fit(name: str, player: Player, board: Board) -> None:
    """Refuse a game that the player cannot play, or a model for another board. Note the rest."""
    if player.needs_gravity and not board.gravity:
        raise InputError(f"{name} does not play {board}: use random, dp or reward-table")
    misfit = player.unsupported_reason(board)
    if misfit and (player.options().get("model") or isinstance(player, HeuristicOptions)):
        raise InputError(misfit)
    if misfit:
        notify_once(player.unsupported_notice(board))


def load_player(name: str, player: Player) -> Agent:
    model, files = None, {}
    if path := player.options().get("model"):
        model = files[Path(path).name] = read_bytes(Path(path), _MAX_MODEL_BYTES)
    code = BuiltIn(cloudpickle.dumps(player), model)
    entry = Entry(name.partition(":")[0].strip(), "built in")
    return Agent(name, Origin.SPEC, entry, code, digest_of_files(files))


def load_negamax(spec: str, board: Board) -> Agent:
    if spec.strip() != "negamax" or not board.gravity:
        raise InputError("negamax is Kaggle's own agent: it takes no options, and needs gravity")
    entry = Entry("negamax", "Kaggle's own")
    return Agent("negamax", Origin.SPEC, entry, Negamax(), digest_of_files({}))

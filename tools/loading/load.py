"""Turn whatever names an agent into an `Agent` record.

`load` is the one way in. It works out what kind of source it was given, and passes it on: a spec to
`from_spec`, a Python file to `from_file`, a notebook to `from_notebook`, a built file or an archive
to `from_submission`, and a live function to `from_function`.
"""

from __future__ import annotations

import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from connectx.agents.players.options import unknown_name_error
from connectx.agents.players.player import Player, as_agent
from connectx.agents.registry import PLAYERS, parse_spec, player_class
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Agent, AgentLike, Origin, Submission
from connectx.tools.loading.archive import is_archive, read_archive
from connectx.tools.loading.built_file import is_built
from connectx.tools.loading.candidates import player_in
from connectx.tools.loading.constants import FileSpec, parse_file_spec
from connectx.tools.loading.digests import digest_of_bytes
from connectx.tools.loading.from_file import load_file
from connectx.tools.loading.from_function import load_function
from connectx.tools.loading.from_notebook import load_notebook
from connectx.tools.loading.from_spec import load_negamax, load_player, require_can_play
from connectx.tools.loading.from_submission import load_submission, modules_among
from connectx.tools.loading.notebook.cells import is_notebook
from connectx.tools.loading.request import Request
from connectx.tools.runner.specification import MAIN, MAX_FILE_BYTES
from connectx.tools.storage.files import read_bytes


def load(source: AgentLike, request: Request) -> Agent:
    """Load a spec, a Python file, a notebook, an archive, a player or a function.

    Raises InputError if it names no agent, if its entry is unclear, or if it cannot play the board.
    """
    if isinstance(source, Player) or callable(source):
        return _from_memory(source, request)
    if not isinstance(source, str | Path):
        raise InputError(f"an agent is a function, a name or a file, not {source!r:.80}")
    text = str(source)
    name = text.partition(":")[0].strip()
    if isinstance(source, str) and name in PLAYERS:
        _, options = parse_spec(text)
        return _from_player(text, player_class(name)(**options), request)
    if name == "negamax":
        return load_negamax(text, request.game_settings.board)
    return _from_path(text, _file_spec_in(text), request)


def require_present(source: AgentLike) -> None:
    """Raise now the InputError that `load` would raise for a wrong name, option or path."""
    if not isinstance(source, str | Path):
        return
    name = str(source).partition(":")[0].strip()
    if isinstance(source, str) and name in PLAYERS:
        parse_spec(source)
    elif name != "negamax":
        path = _file_spec_in(str(source)).path
        if not path.exists():
            raise InputError(f"cannot read {path}: no such file or directory")


def _file_spec_in(text: str) -> FileSpec:
    """Return the file that a text names, and what follows its colon."""
    name = text.partition(":")[0].strip()
    spec = parse_file_spec(text)
    if not re.search(r"[./\\]", name) and not spec.path.is_file():
        raise unknown_name_error("agent", name, [*PLAYERS, "negamax"])
    return spec


def _from_player(name: str, player: Player, request: Request) -> Agent:
    # A bundle of `dp` brings a table of its own, which is solved for the board.
    gets_a_table = isinstance(player, player_class("dp")) and not player.options()["model"]
    if not (request.is_for_a_bundle and gets_a_table):
        require_can_play(name, player, request.game_settings.board)
    return load_player(name, player)


def _from_memory(source: Player | Callable[..., Any], request: Request) -> Agent:
    player = source if isinstance(source, Player) else player_in(source)
    if player:
        is_built_in = type(player) in map(player_class, PLAYERS)
        has_no_users_code = is_built_in and not player.options().get("heuristic")
        if has_no_users_code or not request.is_for_a_bundle:
            with suppress(pickle.PicklingError, TypeError):  # Its heuristic may hold a lock.
                agent = _from_player(type(player).__name__.lower(), player, request)
                digest = digest_of_bytes(repr(agent.code).encode())
                return replace(agent, origin=Origin.MEMORY, digest=digest)
    function = as_agent(source) if isinstance(source, Player) else source
    return load_function(function, request)


def _from_path(name: str, spec: FileSpec, request: Request) -> Agent:
    path, function, constants = spec
    if is_notebook(path):
        return load_notebook(name, spec, request)
    if is_archive(path):
        files = read_archive(path)
        submission = Submission(files, MAIN, modules_among(files), function)
    elif is_built(content := read_bytes(path, MAX_FILE_BYTES)):
        submission = Submission({path.name: content}, path.name, function=function)
    else:
        return load_file(name, spec, request)
    if constants:
        raise InputError(f"{path} is already a submission: set the constants of its source")
    if request.includes:
        raise InputError(f"{path} is already a submission: build its source with --include")
    return load_submission(name, path.name, submission, request)

"""Whatever names an agent, as a record that can travel to another process or machine."""

from __future__ import annotations

import ast
import hashlib
import pickle
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, Literal

import cloudpickle

from connectx.agents.evaluation.scoring import Scoring
from connectx.agents.players.options import unknown
from connectx.agents.players.player import Player
from connectx.agents.registry import PLAYERS, parse_spec, player_class
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, say_once
from connectx.tools.runner.facts import MAIN
from connectx.tools.sources.archive import is_archive, read_archive
from connectx.tools.sources.project import Project, is_installed
from connectx.tools.sources.python import parse_source, split_function
from connectx.tools.storage.files import read_bytes

AgentLike = str | Path | Callable[..., Any] | Player


@dataclass(frozen=True)
class Contender:
    name: str
    kind: Literal["player", "negamax", "file", "function"]
    pickled: bytes = b""  # The player, or the function.
    files: dict[str, bytes] = field(default_factory=dict)  # Sources, or a model, by relative path.
    main: str = ""  # Which of `files` is the agent, or the model.
    function: str | None = None
    folder: str | None = None  # Where `files` are on this machine, if they are.
    local: Callable[..., Any] | None = None  # A function that cannot leave this process.
    modules: dict[str, str] = field(default_factory=dict)  # Which of `files` each name imports.
    working_folder: str | None = None  # Where the agent's relative paths start, if not here.
    is_in_memory: bool = False  # It was given as an object, so its name says nothing of it.

    @cached_property
    def digest(self) -> str:
        """Changes when any of the agent's files does."""
        return hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()[:16]

    def travelling(self) -> Contender:
        return replace(self, folder=None, working_folder=None)


def contender_of(agent: AgentLike, board: Board) -> Contender:
    """Resolve a spec, a file or a function, and refuse now what could never play on `board`."""
    if isinstance(agent, Player):
        return _of_player(type(agent).__name__.lower(), agent, board)
    if callable(agent):
        if player := player_in(agent):
            with suppress(pickle.PicklingError, TypeError):  # Its heuristic may hold a lock.
                contender = _of_player(type(player).__name__.lower(), player, board)
                return replace(contender, is_in_memory=True)
        return replace(_of_function(agent), is_in_memory=True)
    if not isinstance(agent, str | Path):
        raise InputError(f"an agent is a function, a name or a file, not {agent!r}")
    text = str(agent)
    name = text.partition(":")[0].strip()
    if isinstance(agent, str) and name in PLAYERS:
        return _of_player(text, player_class(name)(**parse_spec(text)[1]), board)
    if name == "negamax":
        if text.strip() != name or not board.gravity:
            raise InputError(
                "negamax is Kaggle's own agent: it takes no options, and needs gravity"
            )
        return Contender(name, "negamax")
    if not names_a_file(text):
        raise unknown("agent", name, [*PLAYERS, "negamax"])
    return _of_file(text)


def player_in(agent: Any) -> Player | None:
    """The player behind a `make_agent` function. A decorator copies it, but changes the agent."""
    player = getattr(agent, "player", None)
    return player if isinstance(player, Player) and not hasattr(agent, "__wrapped__") else None


def names_a_file(text: str) -> bool:
    name = text.partition(":")[0].strip()
    return name not in PLAYERS and bool(
        re.search(r"[./\\]", name) or split_function(text)[0].is_file()
    )


def require_fit(name: str, player: Player, board: Board) -> None:
    """Refuse a game that the player cannot play, or a model for another board. Note the rest."""
    if player.needs_gravity and not board.gravity:
        raise InputError(f"{name} does not play {board}: use random, dp or reward-table")
    misfit = player.misfit(board)
    if misfit and (player.options().get("model") or isinstance(player, Scoring)):
        raise InputError(misfit)
    if misfit:
        say_once(player.advice(board))


def _of_player(name: str, player: Player, board: Board) -> Contender:
    require_fit(name, player, board)
    contender = Contender(name, "player", cloudpickle.dumps(player))
    if model := player.options().get("model"):
        path = Path(model).absolute()
        files = {path.name: read_bytes(path, 2**31)}
        return replace(contender, files=files, main=path.name, folder=str(path.parent))
    return contender


def _of_function(function: Callable[..., Any]) -> Contender:
    name = getattr(function, "__name__", type(function).__name__)
    try:
        return Contender(name, "function", cloudpickle.dumps(function))
    except Exception:
        say_once(f"{name} cannot be sent to another process: playing here, with no guard on hangs")
        return Contender(name, "function", local=function)


def _of_file(text: str) -> Contender:
    path, function = split_function(text)
    if is_archive(path):
        files = read_archive(path)
        return Contender(text, "file", b"", files, MAIN, function, modules=modules_among(files))
    project = project_of(text)
    root, modules = project.root, project.modules.items()
    places = {name: module.path.relative_to(root).as_posix() for name, module in modules}
    files = {
        places[n]: m.path.read_bytes() if m.source is None else m.source.encode()
        for n, m in modules
    }
    main, working = places.pop(project.main), project.working_folder()
    elsewhere = None if working in (None, Path.cwd()) else str(working)
    return Contender(
        text, "file", b"", files, main, project.function, str(root), None, places, elsewhere
    )


def modules_among(places: Iterable[str]) -> dict[str, str]:
    """The module that each Python file of an archive would be, and each folder above one."""
    modules: dict[str, str] = {}
    for place in map(PurePosixPath, places):
        if place.suffix == ".py" and str(place) != MAIN:
            modules |= {".".join(p.parts): f"{p}/__init__.py" for p in place.parents[:-1]}
            if place.name != "__init__.py":
                modules[".".join(place.with_suffix("").parts)] = str(place)
    return {
        name: place for name, place in modules.items() if not is_installed(name.partition(".")[0])
    }


def project_of(text: str) -> Project:
    """Of `my.py[:function]` or a notebook, which must not plainly lack its agent."""
    path, function = split_function(text)
    project = Project.around(path, function)
    require_entry(path, project.modules[project.main].source or "", project.function)
    return project


def require_entry(path: Path, source: str, function: str | None) -> None:
    """Refuse a file that plainly does not define the agent that is asked for."""
    tree = parse_source(source, path)
    if not tree.body:
        raise InputError(f"{path} is empty: it must define agent(obs, config)")
    names = {
        getattr(node, attribute, None)
        for node in ast.walk(tree)
        for attribute in ("name", "asname", "id")
    }
    if function and not {function, "*"} & names:
        raise InputError(f"{path} defines no function named {function!r}")

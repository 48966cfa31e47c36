"""An agent as the text of one Python file. The same inputs always give the same text."""

from __future__ import annotations

import inspect
from base64 import b85encode
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from connectx.agents.dp.player import solved_table
from connectx.agents.players.options import unknown
from connectx.agents.registry import PLAYERS, parse_spec, player_class
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.matches.contender import names_a_file, require_entry, require_fit
from connectx.tools.packaging import runtime
from connectx.tools.packaging.contents import Contents
from connectx.tools.sources.project import MAX_FILE_BYTES, Project, split_function
from connectx.tools.storage.files import read_bytes

_MODEL = "model.npz"
_LINE = 4000  # Long lines keep the data to a few screens of an editor.


@dataclass(frozen=True)
class Bundled:
    text: str
    warnings: list[str]
    inputs: list[Path]  # The user's files that went into it.


def bundle(spec: str, board: Board, includes: Sequence[Path] = ()) -> Bundled:
    contents = Contents()
    if names_a_file(spec):
        title, entry = _add_users_agent(contents, spec, includes)
    elif includes:
        raise InputError("--include is for your own agent file; a built-in takes model=FILE")
    else:
        title, entry = _add_built_in(contents, spec, board)
    return Bundled(_text(title, contents, entry), contents.warnings, contents.inputs)


def _add_users_agent(contents: Contents, spec: str, includes: Sequence[Path]) -> tuple[str, str]:
    path, function = split_function(spec)
    project = Project.around(path)
    require_entry(path, project.modules[project.main].source, function)
    contents.add_project(project, includes)
    return path.name, f"users_agent({project.main!r}, {function!r})"


def _add_built_in(contents: Contents, spec: str, board: Board) -> tuple[str, str]:
    name = spec.partition(":")[0].strip()
    if name == "negamax":
        raise InputError("negamax is Kaggle's own agent, and cannot be bundled: try minimax")
    if name not in PLAYERS:
        raise unknown("agent", name, PLAYERS)
    options = parse_spec(spec)[1]
    contents.add_library([PLAYERS[name].partition(":")[0]], with_registry=False)
    if name == "dp" and "model" not in options:
        contents.data[_MODEL] = solved_table(board).to_bytes()
    else:
        require_fit(name, player_class(name)(**options), board)
    if "model" in options:
        shipped = getattr(player_class(name), "shipped", "")
        contents.data.pop(f"connectx/agents/data/{shipped}", None)
        contents.data[_MODEL] = read_bytes(Path(options["model"]), MAX_FILE_BYTES)
    if _MODEL in contents.data:
        options["model"] = _MODEL
    return name, f"built_in_agent({PLAYERS[name]!r}, {dict(sorted(options.items()))!r})"


def _quoted(source: str) -> str:
    """A literal that reads as the source does."""
    escaped = source.replace("\\", "\\\\").replace("'''", "\\'\\'\\'")
    return f"'''\\\n{escaped}'''" if source.endswith("\n") else f"'''\\\n{escaped}\\\n'''"


def _encoded(data: bytes) -> str:
    text = b85encode(data).decode()
    lines = (text[at : at + _LINE] + "\n" for at in range(0, len(text), _LINE))
    return f"'''\n{''.join(lines)}'''"


def _table(name: str, items: dict[str, str]) -> str:
    rows = (f"{key!r}: {items[key]},\n" for key in sorted(items))
    return f"{name} = {{\n{''.join(rows)}}}\n"


def _text(title: str, contents: Contents, entry: str) -> str:
    return "\n".join(
        [
            "# Made by `connectx build`. Edit the sources and build again, rather than this file.",
            "#",
            f"# The agent: {title!a}. Below are a loader, the modules, their data, and `agent`.",
            f"LOADER = {_quoted(inspect.getsource(runtime))}\n",
            _table("MODULES", {name: repr(place) for name, place in contents.modules.items()}),
            _table("SOURCES", {place: _quoted(text) for place, text in contents.sources.items()}),
            _table("DATA", {place: _encoded(data) for place, data in contents.data.items()}),
            # In a namespace of its own, the loader does not keep a finished game's agent alive.
            "_loader = {}",
            "exec(compile(LOADER, 'connectx/tools/packaging/runtime.py', 'exec'), _loader)",
            f"_play = _loader['Bundle'](MODULES, SOURCES, DATA).{entry}\n\n",
            "def agent(obs, config):\n    return _play(obs, config)\n",
        ]
    )

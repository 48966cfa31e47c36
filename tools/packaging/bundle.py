"""An agent as the text of one Python file. The same inputs always give the same text."""

from __future__ import annotations

import hashlib
import inspect
import re
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from connectx.agents.dp.player import solved_table
from connectx.agents.players.options import unknown
from connectx.agents.players.player import Player
from connectx.agents.registry import PLAYERS, make_player, player_class
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.standins.names import LIBRARIES
from connectx.tools.compiler.images import CompilerError
from connectx.tools.matches.contender import names_a_file, project_of, require_fit
from connectx.tools.packaging import library, runtime
from connectx.tools.packaging.contents import Contents, unpromised_imports
from connectx.tools.packaging.library import Library
from connectx.tools.runner import room, rule
from connectx.tools.runner.facts import MAX_FILE_BYTES
from connectx.tools.sources.project import Project
from connectx.tools.storage.files import read_bytes

_MODEL = "model.npz"
_LINE = 4000  # Long lines keep the data to a few screens of an editor.
_FIRST_LINE = (
    "# Made by `connectx build`. Edit the sources and build again, rather than this file.\n"
)
_SEAL = "# Checksum: "


@dataclass(frozen=True)
class Bundled:
    text: str
    warnings: list[str]
    contents: Contents = field(default_factory=Contents)


def bundle(spec: str, board: Board, includes: Sequence[Path] = ()) -> Bundled:
    """From what can be read without running anything. `build` also learns from a trial run."""
    if names_a_file(spec):
        return bundle_project(project_of(spec), board, includes)
    name = spec.partition(":")[0].strip()
    if name == "negamax":
        raise InputError("negamax is Kaggle's own agent, and cannot be bundled: try minimax")
    if name not in PLAYERS:
        raise unknown("agent", name, PLAYERS)
    return bundle_player(make_player(spec), board, includes)


def bundle_player(player: Player, board: Board, includes: Sequence[Path] = ()) -> Bundled:
    if includes:
        raise InputError("--include is for your own agent file; a built-in takes model=FILE")
    name = next(name for name in PLAYERS if player_class(name) is type(player))
    defaults, own, inputs = type(player)().options(), Library(), {}
    options = {key: value for key, value in player.options().items() if value != defaults[key]}
    own.add([library.module_of(name)], with_front_door=False)
    if name == "dp" and "model" not in options:
        own.data[_MODEL] = solved_table(board).to_bytes()
    else:
        require_fit(name, player, board)
    if "model" in options:
        own.data.pop(f"connectx/agents/data/{getattr(player, 'shipped', '')}", None)
        own.data[_MODEL] = read_bytes(Path(options["model"]), MAX_FILE_BYTES)
        inputs[Path(options["model"])] = _MODEL
    if _MODEL in own.data:
        options["model"] = _MODEL
    warnings = _compile(own, library.kernels_of([player], board))
    entry = f"_library.built_in_agent({PLAYERS[name]!r}, {dict(sorted(options.items()))!r})"
    return Bundled(_text(name, own, Contents(), entry), warnings, Contents(inputs=inputs))


def bundle_project(
    project: Project,
    board: Board,
    includes: Sequence[Path] = (),
    kernels: Sequence[str] = (),
    *,
    stand_ins: bool = False,
) -> Bundled:
    """`kernels` were seen in use. With `stand_ins`, numpy plays the part of torch."""
    contents, own = Contents.of(project, includes), Library()
    ours = {
        found.name for _, found in project.outside if found.name.partition(".")[0] == "connectx"
    }
    wanted = [library.PACKAGE, *ours] if ours else []
    wanted += (
        [f"{library.PACKAGE}.solver"] if ours and library.uses_the_solver(project.trees) else []
    )
    wanted += map(library.module_of, library.named_players(project.trees) if ours else [])
    wanted += [f"{library.PACKAGE}.{n}" for n in ("standins.names", "rules.position")] * stand_ins
    if wanted:
        own.add(wanted, with_front_door=bool(ours))
    supplied = ("connectx", *LIBRARIES * stand_ins)
    warnings = unpromised_imports(
        (path.name, found)
        for path, found in project.outside
        if found.name.partition(".")[0] not in supplied
    )
    if ours:
        warnings += _compile(
            own, sorted({*kernels, *library.kernels_in(project.trees, ours, board)})
        )
    layout = {**contents.layout, "stand-ins": stand_ins}
    entry = f"_loader['UsersAgent'](_library, _loader['Files'](SOURCES, DATA), {layout!r})"
    return Bundled(_text(project.path.name, own, contents, entry), warnings, contents)


def _compile(own: Library, kernels: Sequence[str]) -> list[str]:
    try:
        own.add_machine_code(kernels)
    except CompilerError as error:
        return [f"no machine code could be made here: {error}"]
    return []


def quoted(source: str) -> str:
    """A literal that reads as the source does."""
    escaped = source.replace("\\", "\\\\").replace("'''", "\\'\\'\\'")
    return f"'''\\\n{escaped}'''" if source.endswith("\n") else f"'''\\\n{escaped}\\\n'''"


def encoded(data: bytes) -> str:
    text = b64encode(data).decode()
    lines = (text[at : at + _LINE] + "\n" for at in range(0, len(text), _LINE))
    return f"'''\n{''.join(lines)}'''"


def _table(name: str, items: dict[str, str]) -> str:
    rows = (f"{key!r}: {items[key]},\n" for key in sorted(items))
    return f"{name} = {{\n{''.join(rows)}}}\n"


def _tables(prefix: str, files: Library | Contents) -> list[str]:
    first = {data: place for place, data in sorted(files.data.items(), reverse=True)}
    data = {p: encoded(d) if first[d] == p else repr(f"={first[d]}") for p, d in files.data.items()}
    sources = {place: quoted(text) for place, text in files.sources.items()}
    return [_table(f"{prefix}SOURCES", sources), _table(f"{prefix}DATA", data)]


def _text(title: str, own: Library, contents: Contents, entry: str) -> str:
    loader = "\n\n".join(map(inspect.getsource, (rule, room, runtime)))
    loader = re.sub(r"^from connectx\..*\n", "", loader, flags=re.MULTILINE)
    body = "\n".join(
        [
            f"# The agent: {title!a}. Below are your files, connectx's, a loader, and `agent`.",
            *_tables("", contents),
            *_tables("LIBRARY_", own),
            f"LOADER = {quoted(loader)}\n",
            # In a namespace of its own, the loader does not keep a finished game's agent alive.
            "_loader = {}",
            "exec(compile(LOADER, 'connectx/loader.py', 'exec'), _loader)",
            "_library = _loader['Library'](LIBRARY_SOURCES, LIBRARY_DATA)",
            f"_play = {entry}\n\n",
            "def agent(obs, config):\n    return _play(obs, config)\n",
        ]
    )
    return f"{_FIRST_LINE}{_SEAL}{_checksum(body)}\n{body}"


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:16]


def is_untouched(data: bytes) -> bool:
    """Whether `build` made this, and nobody has edited it. Version 0.1 wrote no checksum."""
    first, second, body = [
        *data.decode(errors="replace").replace("\r\n", "\n").split("\n", 2),
        "",
        "",
    ][:3]
    return f"{first}\n" == _FIRST_LINE and second in ("#", _SEAL + _checksum(body))

"""An agent as the text of one Python file. The same inputs always give the same text."""

from __future__ import annotations

import ast
import inspect
import pickle
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from connectx.agents.dp.player import solved_table
from connectx.agents.players.player import Player
from connectx.agents.registry import PLAYERS, player_class
from connectx.agents.restore_function import parse_function
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.bundling import library, runtime
from connectx.tools.bundling.library import Library
from connectx.tools.compiler.code_cache import CompilerError
from connectx.tools.loading.agent import Agent, BuiltIn, Negamax, Program, Submission
from connectx.tools.loading.built_file import with_header
from connectx.tools.loading.function_source import require_runners_python
from connectx.tools.loading.kernels import kernels_of
from connectx.tools.loading.snapshot import encoded, quoted
from connectx.tools.runner import calling_convention, import_scope, program
from connectx.tools.runner.binaries import is_binary, unfit

_MODEL = "model.npz"


@dataclass(frozen=True)
class Bundle:
    content: bytes
    compiler_error: str | None = None  # Why it has no machine code, if it should have had.


def bundle(agent: Agent, board: Board) -> Bundle:
    """The file for an agent that was loaded for a bundle. Its machine code is for `board`."""
    code = agent.code
    if isinstance(code, BuiltIn):
        return _of_player(pickle.loads(code.pickled), code.model, board)
    if isinstance(code, Program):
        return _of_program(code, str(agent.entry), board)
    if isinstance(code, Negamax):
        raise InputError("negamax is Kaggle's own agent, and cannot be bundled: try minimax")
    if isinstance(code, Submission) and len(code.files) == 1 and code.function is None:
        return Bundle(code.files[code.main])
    raise InputError(f"{agent.name} is already a submission: check it, or build its source")


def _of_player(player: Player, model: bytes | None, board: Board) -> Bundle:
    name = next(name for name in PLAYERS if player_class(name) is type(player))
    defaults = type(player)().options()
    options = {key: value for key, value in player.options().items() if value != defaults[key]}
    own = Library()
    own.add([library.module_of(name)], with_front_door=False)
    if name == "dp" and model is None:
        model = solved_table(board).to_bytes()
    if model is not None:
        own.data.pop(f"connectx/agents/data/{getattr(player, 'shipped', '')}", None)
        own.data[_MODEL] = model
        options["model"] = _MODEL
    compiler_error = _compile(own, kernels_of([player], board))
    entry = f"_library.built_in_agent({PLAYERS[name]!r}, {dict(sorted(options.items()))!r})"
    return Bundle(_content(name, own, {}, {}, entry), compiler_error)


def _require_loadable(code: Program) -> None:
    for place, source in code.sources.items():
        require_runners_python(source, place.rpartition("/")[2])
    for place in filter(is_binary, code.data):
        if reason := unfit(place, code.data[place], code.data):
            raise InputError(f"{place} cannot be loaded on Kaggle's runner: {reason}")


def _of_program(code: Program, title: str, board: Board) -> Bundle:
    _require_loadable(code)
    own, compiler_error = Library(), None
    ours = {found.name for _, found in code.imports if found.name.partition(".")[0] == "connectx"}
    if code.has_saved_models:
        ours |= {f"{library.PACKAGE}.exported.{name}" for name in ("saved_models", "policy")}
    if ours:
        trees = [ast.parse(source) for source in code.sources.values()]
        trees += [ast.Module([parse_function(snippet)], []) for snippet in code.snippets]
        own.add(library.modules_needed(trees, ours), with_front_door=True)
        kernels = {*code.kernels, *library.kernels_in(trees, ours, board)}
        compiler_error = _compile(own, sorted(kernels))
    files = "_loader['Files'](SOURCES, DATA)"
    layout = f"_loader['Layout'](**{code.layout._asdict()!r})"
    entry = f"_loader['UsersAgent'](_library, {files}, {layout}, {code.has_saved_models})"
    return Bundle(_content(title, own, code.sources, code.data, entry), compiler_error)


def _compile(own: Library, kernels: Iterable[str]) -> str | None:
    try:
        own.add_machine_code(kernels)
    except CompilerError as error:
        return str(error)
    return None


def _table(name: str, items: Mapping[str, str]) -> str:
    rows = (f"{key!r}: {items[key]},\n" for key in sorted(items))
    return f"{name} = {{\n{''.join(rows)}}}\n"


def _tables(prefix: str, sources: Mapping[str, str], data: Mapping[str, bytes]) -> list[str]:
    """Of files with the same bytes, the first holds them, and the others name it."""
    first_place: dict[bytes, str] = {}
    literals = {}
    for place, content in sorted(data.items()):
        first = first_place.setdefault(content, place)
        literals[place] = encoded(content) if first == place else repr(f"={first}")
    texts = {place: quoted(text) for place, text in sources.items()}
    return [_table(f"{prefix}SOURCES", texts), _table(f"{prefix}DATA", literals)]


def _content(
    title: str, own: Library, sources: Mapping[str, str], data: Mapping[str, bytes], entry: str
) -> bytes:
    loader = "\n\n".join(
        map(inspect.getsource, (calling_convention, import_scope, program, runtime))
    )
    loader = re.sub(r"^from connectx\..*\n", "", loader, flags=re.MULTILINE)
    lines = [
        f"# The agent: {title!a}. Below are your files, connectx's, a loader, and `agent`.",
        *_tables("", sources, data),
        *_tables("LIBRARY_", own.sources, own.data),
        f"LOADER = {quoted(loader)}\n",
        # In a namespace of its own, the loader does not keep a finished game's agent alive.
        "_loader = {}",
        "exec(compile(LOADER, 'connectx/loader.py', 'exec'), _loader)",
        "_library = _loader['Library'](LIBRARY_SOURCES, LIBRARY_DATA)",
        f"_play = {entry}\n\n",
        "def agent(obs, config):\n    return _play(obs, config)\n",
    ]
    return with_header("\n".join(lines)).encode()

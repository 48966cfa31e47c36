"""Write an agent as the text of one Python file. The same inputs always give the same text.

`bundle` is the main function. The file that it makes has four parts:

1. The user's modules and data, as string literals.
2. The modules, data and machine code of connectx that the agent needs (see `library`).
3. The loader, which imports all that from memory or a temporary folder (see `runtime`).
4. `agent(obs, config)`, which comes last, since Kaggle calls a file's last callable.
"""

from __future__ import annotations

import ast
import inspect
import pickle
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from connectx.agents.dp.player import solved_table
from connectx.agents.engines.manifest import LIBRARY_FILE, MANIFEST_FILE
from connectx.agents.players.player import Player
from connectx.agents.registry import PLAYERS, player_class
from connectx.agents.restore_function import parse_function
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.bundling import runtime
from connectx.tools.bundling.library import PACKAGE, Library, modules_needed
from connectx.tools.compiler.code_cache import CompilerError
from connectx.tools.engines.engine import Engine
from connectx.tools.engines.linking import link_engine
from connectx.tools.loading.agent import Agent, BuiltIn, Negamax, Program, Submission
from connectx.tools.loading.built_file import with_header
from connectx.tools.loading.kernel_discovery import kernels_named_in, kernels_of, module_of
from connectx.tools.loading.python_version import require_runners_python
from connectx.tools.loading.snapshot import base64_literal, source_literal
from connectx.tools.runner import calling_convention, import_scope, program
from connectx.tools.runner.binaries import is_binary, why_unloadable


@dataclass(frozen=True)
class Bundle:
    """The content of a built file."""

    content: bytes
    compiler_error: str | None = None  # Why it has no machine code, if it should have had.


def bundle(agent: Agent, board: Board) -> Bundle:
    """Return the built file of an agent that was loaded for that, with machine code for `board`.

    Raises InputError if the agent cannot be bundled, or would not load on Kaggle's runner.
    """
    code = agent.code
    if isinstance(code, BuiltIn):
        return _bundle_player(pickle.loads(code.pickled), code.files, board)
    if isinstance(code, Program):
        return _bundle_program(code, str(agent.entry), board)
    if isinstance(code, Negamax):
        raise InputError("negamax is Kaggle's own agent, and cannot be bundled: try minimax")
    if isinstance(code, Submission) and len(code.files) == 1 and code.function is None:
        return Bundle(code.files[code.main])
    raise InputError(f"{agent.name} is already a submission: check it, or build its source")


def _bundle_player(player: Player, files: Mapping[str, bytes], board: Board) -> Bundle:
    name = next(name for name in PLAYERS if player_class(name) is type(player))
    defaults = type(player)().options()
    options = {key: value for key, value in player.options().items() if value != defaults[key]}
    library = Library()
    library.add([module_of(name)], with_public_names=False)
    if name == "dp" and not files:
        files = {"model": solved_table(board).to_bytes()}
    if "model" in files:
        # The given model takes the place of the shipped one.
        shipped = getattr(player, "shipped", "")
        library.data.pop(f"connectx/agents/data/{shipped}", None)
    for option, content in files.items():
        options[option] = f"{option}.npz"
        library.data[options[option]] = content
    compiler_error = _compile(library, kernels_of([player], board))
    entry = f"_library.built_in_agent({PLAYERS[name]!r}, {dict(sorted(options.items()))!r})"
    return Bundle(_content(name, library, {}, {}, entry), compiler_error)


def _require_loadable(code: Program) -> None:
    for place, source in code.sources.items():
        require_runners_python(source, place.rpartition("/")[2])
    for place in filter(is_binary, code.data):
        if reason := why_unloadable(place, code.data[place], code.data):
            raise InputError(f"{place} cannot be loaded on Kaggle's runner: {reason}")


def _bundle_program(code: Program, title: str, board: Board) -> Bundle:
    _require_loadable(code)
    library = Library()
    compiler_error = None
    imported = {found.name for _, found in code.imports if found.package == "connectx"}
    if code.has_saved_models:
        imported |= {f"{PACKAGE}.exported.saved_models", f"{PACKAGE}.exported.policy"}
    engine_error = _add_engine(library, code.engine) if code.engine else None
    if _needs_numbas_stand_in(code, engine_error):
        imported.add(f"{PACKAGE}.engines.numba_module")
    if code.native_sources:
        imported.add(f"{PACKAGE}.native.loader")
    for source in code.native_sources:
        library.add_native_library(source)
    if imported:
        trees = [ast.parse(text) for text in code.sources.values()]
        trees += [ast.Module([parse_function(snippet)], []) for snippet in code.snippets]
        library.add(modules_needed(trees, imported), with_public_names=True)
        kernels = {*code.kernels, *kernels_named_in(trees, imported, board)}
        compiler_error = _compile(library, sorted(kernels))
    compiler_error = engine_error or compiler_error
    files = "_loader['Files'](SOURCES, DATA)"
    layout = f"_loader['Layout'](**{code.layout._asdict()!r})"
    entry = f"_loader['UsersAgent'](_library, {files}, {layout}, {code.has_saved_models})"
    return Bundle(_content(title, library, code.sources, code.data, entry), compiler_error)


def _compile(library: Library, kernels: Iterable[str]) -> str | None:
    """Add the kernels' machine code to `library`. Return the compiler's error, if it fails."""
    try:
        library.add_machine_code(kernels)
    except CompilerError as error:
        return str(error)
    return None


def _needs_numbas_stand_in(code: Program, engine_error: str | None) -> bool:
    """An agent that can do without numba is left to do so, unless its engine ships whole."""
    imports = [found for _, found in code.imports if found.package == "numba"]
    if any(not found.optional for found in imports):
        return True
    if not imports or code.engine is None or engine_error:
        return False
    return not any(report.obstacle for report in code.engine.reports)


def _add_engine(library: Library, engine: Engine) -> str | None:
    """Add the user's `@njit` code to `library`. Return the compiler's error, if there is one."""
    if not engine.object_file:
        return engine.error or None
    try:
        binary = link_engine(engine.object_file)
    except CompilerError as error:
        return str(error)
    library.data[f"connectx/agents/engines/{LIBRARY_FILE}"] = zlib.compress(binary, 9)
    library.data[f"connectx/agents/engines/{MANIFEST_FILE}"] = engine.manifest
    return None


def _dict_literal(name: str, items: Mapping[str, str]) -> str:
    rows = (f"{key!r}: {items[key]},\n" for key in sorted(items))
    return f"{name} = {{\n{''.join(rows)}}}\n"


def _file_tables(prefix: str, sources: Mapping[str, str], data: Mapping[str, bytes]) -> list[str]:
    """Return the code that defines the dicts SOURCES and DATA, with `prefix` on their names.

    Of data files with the same bytes, the first holds them, and the others name it.
    """
    first_place: dict[bytes, str] = {}
    literals = {}
    for place, content in sorted(data.items()):
        first = first_place.setdefault(content, place)
        literals[place] = base64_literal(content) if first == place else repr(f"={first}")
    texts = {place: source_literal(text) for place, text in sources.items()}
    return [_dict_literal(f"{prefix}SOURCES", texts), _dict_literal(f"{prefix}DATA", literals)]


def _content(
    title: str, library: Library, sources: Mapping[str, str], data: Mapping[str, bytes], entry: str
) -> bytes:
    """Return the whole file. `entry` is the expression that makes the function that plays."""
    modules = (calling_convention, import_scope, program, runtime)
    loader = "\n\n".join(inspect.getsource(module) for module in modules)
    # The four now share one namespace, so they need not import one another.
    loader = re.sub(r"^from connectx\..*\n", "", loader, flags=re.MULTILINE)
    lines = [
        f"# The agent: {title!a}. Below are your files, connectx's, a loader, and `agent`.",
        *_file_tables("", sources, data),
        *_file_tables("LIBRARY_", library.sources, library.data),
        f"LOADER = {source_literal(loader)}\n",
        # In a namespace of its own, the loader does not keep a finished game's agent alive.
        "_loader = {}",
        "exec(compile(LOADER, 'connectx/loader.py', 'exec'), _loader)",
        "_library = _loader['Library'](LIBRARY_SOURCES, LIBRARY_DATA)",
        f"_play = {entry}\n\n",
        "def agent(obs, config):\n    return _play(obs, config)\n",
    ]
    return with_header("\n".join(lines)).encode()

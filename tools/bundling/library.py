"""The part of connectx that goes into a bundle: modules, their data, and their machine code."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import connectx
from connectx import agents
from connectx.agents.kernels.variant import Variant
from connectx.agents.players.player import Player
from connectx.agents.registry import PLAYERS, make_player, player_class
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.solver.search import search
from connectx.agents.solver.solver import can_solve
from connectx.tools.compiler.code_cache import compile_kernels
from connectx.tools.loading.kernels import kernels_of
from connectx.tools.loading.python_source import imports_in, read_source, strings_in
from connectx.tools.workers.runner_worker import MACHINE_CODE

PACKAGE, _FOLDER = "connectx.agents", Path(agents.__file__).parent


def is_library(name: str) -> bool:
    return name == PACKAGE or name.startswith(PACKAGE + ".")


def module_of(player: str) -> str:
    return PLAYERS[player].partition(":")[0]


def _file(name: str) -> Path | None:
    base = _FOLDER.joinpath(*name.split(".")[2:])
    options = (base / "__init__.py", base.with_suffix(".py")) if is_library(name) else ()
    return next((path for path in options if path.is_file()), None)


def _place(path: Path) -> str:
    return f"connectx/agents/{path.relative_to(_FOLDER).as_posix()}"


@dataclass
class Library:
    sources: dict[str, str] = field(default_factory=dict)
    data: dict[str, bytes] = field(default_factory=dict)

    def add(self, names: Iterable[str], *, with_front_door: bool) -> None:
        """These modules, all that they import, and the data that they name."""
        pending = list(names)
        # The champion can use AlphaGo's search, which is no reason to carry its shipped model.
        idle = {
            getattr(player_class(n), "shipped", "")
            for n in PLAYERS
            if not any(name.startswith(module_of(n)) for name in pending)
        }
        self.sources["connectx/__init__.py"] = (
            read_source(Path(connectx.__file__)) * with_front_door
        )
        if not with_front_door:
            self.sources["connectx/agents/__init__.py"] = ""
        while pending:
            name = pending.pop()
            path = _file(name)
            if path and _place(path) not in self.sources:
                self.sources[_place(path)] = read_source(path)
                tree = ast.parse(self.sources[_place(path)])
                pending += [name.rpartition(".")[0], *(found.name for found in imports_in(tree))]
                for file in (
                    _FOLDER / "data" / text
                    for text in strings_in(tree) - idle
                    if text.endswith(".npz")
                ):
                    if file.is_file():
                        self.data[_place(file)] = file.read_bytes()

    def add_machine_code(self, variants: Iterable[str]) -> None:
        """For those that come from the library. It may raise `CompilerError`."""
        own = [name for name in dict.fromkeys(variants) if name.startswith(f"('{PACKAGE}.")]
        if own:
            self.data[MACHINE_CODE] = compile_kernels(own)


def _mentions(node: ast.AST, name: str) -> bool:
    renames = isinstance(node, ast.alias) and node.name == name and bool(node.asname)
    return renames or getattr(node, "id", getattr(node, "attr", "")) == name


def _calls_of_make_agent(trees: list[ast.Module]) -> list[ast.Call] | None:
    """None if it is also used in some other way, so that any agent may be made."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    calls = [
        n for n in nodes if isinstance(n, ast.Call) and _mentions(n.func, "make_agent") and n.args
    ]
    is_all = len(calls) == sum(_mentions(node, "make_agent") for node in nodes)
    return (
        calls if is_all and all(_leading_name(call.args[0]) in PLAYERS for call in calls) else None
    )


def _leading_name(spec: ast.expr) -> str:
    first = spec.values[0] if isinstance(spec, ast.JoinedStr) and spec.values else spec
    return str(first.value).partition(":")[0].strip() if isinstance(first, ast.Constant) else ""


def named_players(trees: list[ast.Module]) -> list[str]:
    """Those that calls of `make_agent` can need: all, unless each call spells its name."""
    calls = _calls_of_make_agent(trees)
    return list(PLAYERS) if calls is None else [_leading_name(call.args[0]) for call in calls]


def _spelt_players(trees: list[ast.Module]) -> Iterator[Player]:
    """Each player that the code spells out, even if no test position comes to make it."""
    for call in _calls_of_make_agent(trees) or []:
        options: dict[str, Any] = {}
        for keyword in call.keywords:
            with suppress(ValueError):
                options[keyword.arg or ""] = (
                    len if keyword.arg == "heuristic" else ast.literal_eval(keyword.value)
                )
        with suppress(InputError):
            yield make_player(
                str(getattr(call.args[0], "value", _leading_name(call.args[0]))), **options
            )
    if _calls_of_make_agent(trees) is None:
        for text in sorted(text for tree in trees for text in strings_in(tree)):
            with suppress(InputError):
                yield make_player(text)


def uses_the_solver(trees: list[ast.Module]) -> bool:
    return any(_mentions(node, "Solver") for tree in trees for node in ast.walk(tree))


def modules_needed(trees: list[ast.Module], imported: Iterable[str]) -> list[str]:
    """Those of ours that some code imports, and those that it reaches only by name."""
    names = [PACKAGE, *sorted(imported), *map(module_of, named_players(trees))]
    if uses_the_solver(trees):
        names.append(f"{PACKAGE}.solver")
    return names


def kernels_in(trees: list[ast.Module], modules: Iterable[str], board: Board) -> list[str]:
    """The variants that some code can be seen to use. `modules` are those that it imports."""
    ready = [player_class(n)() for n in PLAYERS if module_of(n) in modules and n != "dp"]
    solves = (uses_the_solver(trees) or f"{PACKAGE}.solver.solver" in modules) and can_solve(board)
    return [Variant.of(search, board).name] * solves + kernels_of(
        [*_spelt_players(trees), *ready], board
    )

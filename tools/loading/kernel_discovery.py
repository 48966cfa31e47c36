"""Find the kernels that an agent needs, so that its built file can carry their machine code.

A kernel is a hot function that is compiled. Kernels are only ever declared, by
`Player.kernels(board)` and `Solver.kernels(board)`. So the work here is to find which players
a user's agent uses, and whether it uses the solver:

- `PlayerRecorder` notes every player that is made while the agent is tried.
- `kernels_named_in` reads the agent's code, for those that it makes only in rare positions.

Both then ask `kernels_of`.
"""

from __future__ import annotations

import ast
import sys
import weakref
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from connectx.agents.players.player import Player, new_player_listeners
from connectx.agents.registry import PLAYERS, make_player, player_class
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.solver.solver import Solver
from connectx.tools.loading.python_source import strings_in

# Kernels depend on whether a player has a heuristic of the user's, but not on which one.
_ANY_HEURISTIC = len
EXACT_PLAY = "connectx.agents.solver.exact_play"
# The imports that bring in `exact_move`. A snapshot imports the module that defines it.
_IMPORTS_OF_EXACT_MOVE = {
    EXACT_PLAY,
    "connectx.exact_move",
    "connectx.agents.exact_move",
}


def kernels_of(players: Iterable[Player], board: Board) -> list[str]:
    """Return the names of the kernels that `players` declare for `board`."""
    if not board.gravity:
        return []
    names: list[str] = []
    for player in players:
        with suppress(InputError):  # Its model is missing, which the validation games will report.
            names += [variant.name for variant in player.kernels(board)]
    return names


@dataclass(frozen=True)
class _RecordedPlayer:
    kind: type[Player]
    options: dict[str, Any]
    reference: weakref.ref[Player]


class PlayerRecorder:
    """Notes each player that is made in this process from now on, however briefly it lives.

    It keeps classes and options, and not the players, which may hold large tables.
    """

    def __init__(self) -> None:
        self._recorded: dict[str, _RecordedPlayer] = {}
        new_player_listeners.append(self._record)

    def _record(self, player: Player, options: dict[str, Any]) -> None:
        kind = type(player)
        options = {name: value for name, value in options.items() if name != "seed"}
        if callable(options.get("heuristic")):
            # The real one would keep its whole module alive, with the players in it.
            options["heuristic"] = _ANY_HEURISTIC
        # An agent may make the same player for every move. One record is enough.
        key = f"{kind.__module__}.{kind.__qualname__}({options})"
        self._recorded[key] = _RecordedPlayer(kind, options, weakref.ref(player))

    def kernels(self, board: Board) -> list[str]:
        """Return the names of the kernels that the recorded players declare for `board`.

        The ready `agent` that each of connectx's modules makes on import is left out, since most
        are never played. `kernels_named_in` counts those that the user's code imports.
        """
        ready = _ids_of_ready_players()
        names = []
        for recorded in list(self._recorded.values()):
            if id(recorded.reference()) in ready:
                continue
            with suppress(Exception):  # The agent may have tried options that are not allowed.
                names += kernels_of([recorded.kind(**recorded.options)], board)
        return names


def _ids_of_ready_players() -> set[int]:
    ids = set()
    for name, module in list(sys.modules.items()):
        if name.startswith("connectx.agents."):
            agent = vars(module).get("agent")
            if player := getattr(agent, "player", None):
                ids.add(id(player))
    return ids


def kernels_named_in(trees: list[ast.Module], imported: Collection[str], board: Board) -> list[str]:
    """Return the names of the kernels of the players and the solver that some code names.

    `trees` is the parsed code, and `imported` holds the modules of connectx that it imports.
    """
    players = list(_players_in_specs(trees))
    for name in PLAYERS:
        if module_of(name) in imported:
            players.append(player_class(name)())
    names = kernels_of(players, board)
    uses_a_solver = mentions_the_solver(trees) or Solver.__module__ in imported
    if uses_a_solver or uses_exact_move(trees, imported):
        names += [variant.name for variant in Solver.kernels(board)]
    return names


def module_of(player: str) -> str:
    """Return the module that defines the built-in player of this name."""
    return PLAYERS[player].partition(":")[0]


def players_named_in(trees: list[ast.Module]) -> list[str]:
    """Return the names of the players that the code's calls of `make_agent` can make."""
    calls = _calls_of_make_agent(trees)
    if calls is None:
        return list(PLAYERS)
    return [_player_name(call.args[0]) for call in calls]


def mentions_the_solver(trees: list[ast.Module]) -> bool:
    """Return whether the code uses the name `Solver`."""
    return mentions(trees, "Solver")


def mentions(trees: list[ast.Module], name: str) -> bool:
    """Return whether the code uses `name`."""
    return any(_is_mention_of(node, name) for tree in trees for node in ast.walk(tree))


def uses_exact_move(trees: list[ast.Module], imported: Collection[str]) -> bool:
    """Return whether the code imports `exact_move`, or takes it from a module that it imports."""
    if _IMPORTS_OF_EXACT_MOVE.intersection(imported):
        return True
    return any(_can_give_exact_move(node) for tree in trees for node in ast.walk(tree))


def _can_give_exact_move(node: ast.AST) -> bool:
    if isinstance(node, ast.ImportFrom):
        return node.module == "connectx.agents" and node.names[0].name == "*"
    if isinstance(node, ast.Constant):  # For `getattr`.
        return node.value == "exact_move"
    return isinstance(node, ast.Attribute) and node.attr == "exact_move"


def _is_mention_of(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.alias):  # An import counts only if it gives the thing another name.
        return node.name == name and bool(node.asname)
    if isinstance(node, ast.Attribute):
        return node.attr == name
    return isinstance(node, ast.Name) and node.id == name


def _calls_of_make_agent(trees: list[ast.Module]) -> list[ast.Call] | None:
    """Return the calls, or None unless every use of `make_agent` is a call that names a player."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    uses = [node for node in nodes if _is_mention_of(node, "make_agent")]
    calls = [node for node in nodes if isinstance(node, ast.Call) and node.func in uses]
    if len(calls) != len(uses):
        return None
    if all(call.args and _player_name(call.args[0]) in PLAYERS for call in calls):
        return calls
    return None


def _player_name(spec: ast.expr) -> str:
    """Return "minimax" for a spec such as `f"minimax:depth={n}"`, or "" if it is computed."""
    if isinstance(spec, ast.JoinedStr) and spec.values:
        spec = spec.values[0]
    if not isinstance(spec, ast.Constant):
        return ""
    return str(spec.value).partition(":")[0].strip()


def _players_in_specs(trees: list[ast.Module]) -> Iterator[Player]:
    """Yield each player whose spec stands in the code."""
    calls = _calls_of_make_agent(trees)
    if calls is None:
        # Any string may be a spec that reaches `make_agent` by way of a variable.
        for text in sorted(text for tree in trees for text in strings_in(tree)):
            with suppress(InputError):
                yield make_player(text)
        return
    for call in calls:
        argument = call.args[0]
        spec = str(argument.value) if isinstance(argument, ast.Constant) else _player_name(argument)
        with suppress(InputError):
            yield make_player(spec, **_literal_options(call))


def _literal_options(call: ast.Call) -> dict[str, Any]:
    """Return the keyword arguments of a call whose values can be read without running it."""
    options: dict[str, Any] = {}
    for keyword in call.keywords:
        if keyword.arg == "heuristic":
            options["heuristic"] = _ANY_HEURISTIC
        else:
            with suppress(ValueError):
                options[keyword.arg or ""] = ast.literal_eval(keyword.value)
    return options

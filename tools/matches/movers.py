"""A contender made ready for one game: loaded afresh, seeded, and called as Kaggle calls it."""

from __future__ import annotations

import atexit
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

from connectx.agents.players.clock import Clock
from connectx.agents.players.player import Player, guarded_move
from connectx.agents.rules.position import Position
from connectx.tools.matches.contender import Contender

# (position, Kaggle's flat board, overage left) -> whatever the agent answers
Mover = Callable[[Position, list[int], float], Any]


class Struct(dict[str, Any]):
    """Kaggle's `obs` and `config`: a dict whose items are attributes too."""

    def __init__(self, items: dict[str, Any]) -> None:
        super().__init__(items)
        vars(self).update(items)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = vars(self)[name] = value


def call_agent(agent: Callable[..., Any], obs: Any, config: Any) -> Any:
    count = getattr(getattr(agent, "__code__", None), "co_argcount", 2)
    return agent(*(obs, config)[:count])


class Loader:
    """Makes a new mover for each game. With `kaggle`, files go through Kaggle's own loader."""

    def __init__(self, contender: Contender, *, kaggle: bool = False) -> None:
        self.contender, self._kaggle = contender, kaggle

    @cached_property
    def _path(self) -> str:
        """Of the agent file or model, once its files are on this machine."""
        contender, folder = self.contender, self.contender.folder
        if folder is None:
            folder = tempfile.mkdtemp(prefix="connectx-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for place, content in contender.files.items():
                Path(folder, place).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, place).write_bytes(content)
        return os.path.join(folder, contender.main)

    @cached_property
    def _source(self) -> str:
        return self.contender.files[self.contender.main].decode("utf-8-sig")

    @cached_property
    def _code(self) -> CodeType:
        return compile(self._source, self._path, "exec", dont_inherit=True)

    @cached_property
    def _player(self) -> Player:
        player: Any = pickle.loads(self.contender.pickled)
        fresh: Player = replace(player, model=self._path) if self.contender.files else player
        return fresh

    def mover(self, seed: int, config: dict[str, Any]) -> Mover:
        if self.contender.kind == "player":
            return self._player_mover(seed, config)
        agent = self._function()

        def move(position: Position, cells: list[int], overage: float) -> Any:
            step = position.stones
            obs = {"remainingOverageTime": overage, "step": step, "board": cells[:]}
            return call_agent(agent, Struct({**obs, "mark": 1 + step % 2}), Struct(config))

        return move

    def _player_mover(self, seed: int, config: dict[str, Any]) -> Mover:
        # The agent's own seed is mixed in, so that it shapes the match without freezing each game.
        player = replace(self._player, seed=seed ^ (self._player.seed or 0))
        seconds = getattr(player, "seconds", None)

        def move(position: Position, cells: list[int], overage: float) -> int:
            clock = Clock({"remainingOverageTime": overage}, config, seconds)
            return guarded_move(player, position, clock)

        return move

    def _function(self) -> Callable[..., Any]:
        if self.contender.kind == "file":
            return _FileAgent(self).act
        if self.contender.kind == "negamax":
            from kaggle_environments.envs.connectx.connectx import negamax_agent

            return cast(Callable[..., Any], negamax_agent)
        return self.contender.local or _Pickled(self.contender.pickled).act

    def load_file(self) -> Callable[..., Any]:
        name = self.contender.function
        if self._kaggle and name is None:
            from kaggle_environments.agent import get_last_callable

            return cast(Callable[..., Any], get_last_callable(self._source, path=self._path))
        scope: dict[str, Any] = {}
        search_path = sys.path[:]
        sys.path.append(os.path.dirname(self._path))
        try:
            exec(self._code, scope)
        finally:
            sys.path[:] = search_path
        found = [value for key, value in scope.items() if callable(value) and name in (None, key)]
        if not found:
            raise LookupError(f"{self._path} defines no function {name or 'at all'}")
        return cast(Callable[..., Any], found[-1])

    @cached_property
    def local_names(self) -> set[str]:
        """The top-level modules that lie beside the agent file."""
        folder, others = Path(self.contender.main).parent, set(self.contender.files)
        places = [Path(place) for place in others - {self.contender.main} if place.endswith(".py")]
        inside = [place.relative_to(folder) for place in places if place.is_relative_to(folder)]
        return {place.parts[0].removesuffix(".py") for place in inside}


class _Pickled:
    """Unpickled inside its first move, so that a failure to load forfeits only the game."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._agent: Callable[..., Any] | None = None

    def act(self, obs: Any, config: Any) -> Any:
        self._agent = self._agent or pickle.loads(self._pickled)
        return call_agent(self._agent, obs, config)


class _FileAgent:
    """Loaded inside its first move, as on Kaggle.

    Its local modules are in `sys.modules` only while it moves. Two agents can thus each have a
    `helper.py`, and nothing that a helper holds lasts into the next game.
    """

    def __init__(self, loader: Loader) -> None:
        self._loader = loader
        self._agent: Callable[..., Any] | None = None
        self._modules: dict[str, ModuleType] = {}

    def _take_modules(self) -> dict[str, ModuleType]:
        local = self._loader.local_names
        names = [name for name in sys.modules if name.partition(".")[0] in local] if local else []
        return {name: sys.modules.pop(name) for name in names}

    def act(self, obs: Any, config: Any) -> Any:
        displaced = self._take_modules()
        sys.modules.update(self._modules)
        try:
            self._agent = self._agent or self._loader.load_file()
            return call_agent(self._agent, obs, config)
        finally:
            self._modules = self._take_modules()
            sys.modules.update(displaced)

"""A contender made ready for one game: loaded afresh, seeded, and called as Kaggle calls it."""

from __future__ import annotations

import os
import pickle
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from types import CodeType
from typing import Any, cast

from connectx.agents.players.clock import Clock
from connectx.agents.players.player import Player, guarded_move
from connectx.agents.rules.board import Struct
from connectx.agents.rules.position import Position
from connectx.tools.matches.contender import Contender
from connectx.tools.runner.referee import kaggle
from connectx.tools.runner.room import Relocation, Room
from connectx.tools.runner.rule import call_as_meant, last_callable
from connectx.tools.storage.files import write_files
from connectx.tools.workers.scratch import Scratch

# (position, Kaggle's flat board, overage left) -> whatever the agent answers
Mover = Callable[[Position, list[int], float], Any]


class Loader:
    """Makes a new mover for each game. With `kaggle`, files go through Kaggle's own loader."""

    def __init__(self, contender: Contender, *, kaggle: bool = False) -> None:
        self.contender, self._kaggle = contender, kaggle

    @cached_property
    def _folder(self) -> str:
        """Of the agent's files or model, once they are on this machine."""
        if self.contender.folder:
            return self.contender.folder
        scratch = Scratch()
        weakref.finalize(self, scratch.close)
        write_files(scratch.folder, self.contender.files)
        return str(scratch.folder)

    @cached_property
    def path(self) -> str:
        return os.path.join(self._folder, self.contender.main)

    def _source(self, place: str) -> str | None:
        data = self.contender.files.get(place, b"")
        return None if place.endswith((".so", ".pyd")) else data.decode("utf-8-sig", "replace")

    @cached_property
    def _relocate(self) -> Relocation:
        return Relocation(self.contender.working_folder or os.path.dirname(self.path))

    def room(self) -> Room:
        places = self.contender.modules.items()
        modules = {name: (os.path.join(self._folder, p), self._source(p)) for name, p in places}
        folders = [os.path.dirname(self.path)]
        return Room(modules, self._relocate, folders, self.contender.working_folder)

    @cached_property
    def _code(self) -> CodeType:
        return self.room().compiled(self._source(self.contender.main) or "", self.path)

    @cached_property
    def _player(self) -> Player:
        player: Any = pickle.loads(self.contender.pickled)
        fresh: Player = replace(player, model=self.path) if self.contender.files else player
        return fresh

    def mover(self, seed: int, config: dict[str, Any]) -> Mover:
        if self.contender.kind == "player":
            return self._player_mover(seed, config)
        agent = self._function()

        def move(position: Position, cells: list[int], overage: float) -> Any:
            step = position.stones
            obs = {"remainingOverageTime": overage, "step": step, "board": cells[:]}
            return call_as_meant(agent, Struct({**obs, "mark": 1 + step % 2}), Struct(config))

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
            return cast(Callable[..., Any], kaggle().environments["connectx"]["agents"]["negamax"])
        return self.contender.local or _Pickled(self.contender.pickled).act

    def load_file(self) -> Any:
        name = self.contender.function
        if self._kaggle and name is None:
            return kaggle().agent.get_last_callable(
                self._source(self.contender.main), path=self.path
            )
        scope: dict[str, Any] = {}
        exec(self._code, scope)
        return last_callable(scope, name)


class _Pickled:
    """Unpickled inside its first move, so that a failure to load forfeits only the game."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._agent: Callable[..., Any] | None = None

    def act(self, obs: Any, config: Any) -> Any:
        self._agent = self._agent or pickle.loads(self._pickled)
        return call_as_meant(self._agent, obs, config)


class _FileAgent:
    """Loaded inside its first move, as on Kaggle. Nothing of it lasts into the next game."""

    def __init__(self, loader: Loader) -> None:
        self._loader, self._room = loader, loader.room()
        self._agent: Callable[..., Any] | None = None

    def act(self, obs: Any, config: Any) -> Any:
        config["__raw_path__"] = self._loader.path
        with self._room:
            self._agent = self._agent or self._loader.load_file()
            return call_as_meant(self._agent, obs, config)

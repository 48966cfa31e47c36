"""Give an agent other values for its numbers, whichever of three kinds it is.

    a file              its module-level constants
    a built-in agent    its options
    a function          its parameters that have defaults

`tunable_of` returns the right kind. A `Tunable` is sent to the processes that play, and makes
each variant there.
"""

from __future__ import annotations

import inspect
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from connectx.agents.players.options import read_options, split_options, unknown_name_error
from connectx.agents.players.player import Player
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Agent, AgentLike, BuiltIn, Code, Local, Origin, Program
from connectx.tools.loading.constants import (
    constants_in,
    parse_file_spec,
    require_known,
    with_constants,
)
from connectx.tools.loading.from_function import entry_of, without_a_snapshot
from connectx.tools.loading.notebook.cells import is_notebook
from connectx.tools.matches.entrants import enter
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.library_files import is_library_file
from connectx.tools.tuning.parameters import Values


@dataclass(frozen=True)
class Tunable(ABC):
    """An agent as it was loaded, with none of its numbers changed."""

    agent: Agent

    @abstractmethod
    def current_value(self, name: str) -> Any:
        """Return the value that it has now, or None if that is not known. Refuse a wrong name."""

    @abstractmethod
    def code_with(self, values: Values) -> Code:
        """Return the code of the variant. Raises InputError if it cannot take the values."""

    @abstractmethod
    def spec_with(self, values: Values) -> str:
        """Return the text that names the variant."""

    def takes_floats(self, name: str) -> bool:
        """Return whether the number is a float, even if its range is given in whole numbers."""
        return isinstance(self.current_value(name), float)

    def variant(self, source: AgentLike, values: Values) -> AgentLike:
        """Return the variant as `evaluate` and `build` take it. `source` is the untuned agent."""
        return self.spec_with(values)


class _File(Tunable):
    @property
    def _program(self) -> Program:
        assert isinstance(self.agent.code, Program)
        return self.agent.code

    @property
    def _main(self) -> str:
        return self._program.layout.modules[self._program.layout.main]

    def current_value(self, name: str) -> Any:
        constants = constants_in(self._program.sources, self._main)
        require_known({name: None}, constants, self.agent.name)
        return constants[name]

    def code_with(self, values: Values) -> Code:
        texts = {name: repr(value) for name, value in values.items()}
        sources = with_constants(self._program.sources, texts, self.agent.name, self._main)
        return replace(self._program, sources=sources)

    def spec_with(self, values: Values) -> str:
        path, function, constants = parse_file_spec(self.agent.name)
        settings = _settings(constants | values)
        return f"{path}:{function},{settings}" if function else f"{path}:{settings}"


class _BuiltIn(Tunable):
    @property
    def _player(self) -> Player:
        assert isinstance(self.agent.code, BuiltIn)
        player: Player = pickle.loads(self.agent.code.pickled)
        return player

    def _number_types(self) -> dict[str, str]:
        types = {item.name: str(item.type).removesuffix(" | None") for item in fields(self._player)}
        return {name: kind for name, kind in types.items() if kind in ("int", "float")}

    def current_value(self, name: str) -> Any:
        if name not in self._number_types():
            raise unknown_name_error(f"number of {self.agent.name}", name, self._number_types())
        return getattr(self._player, name)

    def takes_floats(self, name: str) -> bool:
        return self._number_types()[name] == "float"

    def code_with(self, values: Values) -> Code:
        assert isinstance(self.agent.code, BuiltIn)
        options = read_options(self.agent.name, self._player, values)
        return replace(self.agent.code, pickled=pickle.dumps(replace(self._player, **options)))

    def spec_with(self, values: Values) -> str:
        name, _, options = self.agent.name.partition(":")
        return f"{name}:{_settings(split_options(name, options) | values)}"


class _Function(Tunable):
    @property
    def _function(self) -> Any:
        code: Any = self.agent.code
        return code.function if isinstance(code, Local) else pickle.loads(code.pickled)

    def current_value(self, name: str) -> Any:
        parameters = inspect.signature(self._function).parameters.values()
        defaults = {
            item.name: item.default for item in parameters if item.default is not item.empty
        }
        if name not in defaults:
            known = ", ".join(defaults) or "none"
            raise InputError(f"{self.agent.name} has no {name!r} with a default: it has {known}")
        return defaults[name]

    def code_with(self, values: Values) -> Code:
        return Local(partial(self._function, **values))

    def spec_with(self, values: Values) -> str:
        return f"functools.partial({self.agent.name}, {_settings(values, separator=', ')})"

    def variant(self, source: AgentLike, values: Values) -> AgentLike:
        assert callable(source)
        return partial(source, **values)


def tunable_of(source: AgentLike, game_settings: GameSettings, scheduler: str | None) -> Tunable:
    """Load an agent for tuning. Raises InputError if it is of no kind that can be tuned."""
    if isinstance(source, Player) or hasattr(source, "player"):
        raise InputError("to tune a built-in agent, name it by its spec, such as 'mcts'")
    if callable(source):
        return _Function(_pickled_whole(source))
    if isinstance(source, str | Path) and is_notebook(parse_file_spec(str(source)).path):
        raise InputError(
            "a notebook is too slow to run for each game: call connectx.tune inside it"
        )
    agent = enter(source, game_settings, scheduler=scheduler, is_logged=True)
    if isinstance(agent.code, BuiltIn):
        return _BuiltIn(agent)
    if isinstance(agent.code, Program) and agent.origin is Origin.FILE:
        return _File(agent)
    raise InputError(f"{agent.name} has no numbers that can be tuned: tune its source file")


def _pickled_whole(function: Callable[..., Any]) -> Agent:
    """Pickle the function with its code, since another process may not find its module."""
    module = inspect.getmodule(function)
    file = getattr(module, "__file__", None)
    with ExitStack() as stack:
        if file and not is_library_file(file):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return without_a_snapshot(function, entry_of(function))


def _settings(values: dict[str, Any], separator: str = ",") -> str:
    return separator.join(f"{name}={value}" for name, value in values.items())

"""Add games to a log, and refuse to resume it with agents that have changed.

Games of an older version of an agent must not count for the new one. So the log's first line holds
digests of each agent's code, entry, data files and environment variables, and `GameLog` compares
them when it opens. The format of the lines is in `log_format`.

If a file of an agent has changed, the log refuses to go on, since the old file can be put back.
A function in memory or a notebook's run cannot be had again, so a tournament plays its games anew.
A single match has no other games to keep, and refuses.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError, notify
from connectx.tools.loading.agent import Agent, BuiltIn, Origin, Submission
from connectx.tools.loading.digests import digest_of_bytes, digest_of_path
from connectx.tools.matches.log_format import FILE_NAME, KIND, LogHeader, Pair, damaged, log_entry
from connectx.tools.matches.referee import Game
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import write_backup
from connectx.tools.storage.journal import Journal

# The starts of the settings that describe one agent. Released logs have only the first.
_CONTENT = "the content of "
_ENTRY = "the entry of "
_DATA = "the data of "
_VARIABLES = "the environment of "
_VALUES = "the values of "
_READ_IN_PLAY = "files read in play"


def _may_change(name: str, before: Any, now: Any) -> bool:
    """Return whether a setting may change: a log can get more games, and more agents."""
    if name == "agents":
        return isinstance(before, list) and now[: len(before)] == before
    if name == "games":
        return isinstance(before, int) and now > before
    return name.startswith(_CONTENT)  # `GameLog` looks at these itself.


def _plays_on_runner(agent: Agent) -> bool:
    return isinstance(agent.code, Submission) and agent.code.on_runner


class GameLog:
    """The log in `folder`. Use it as a context manager, and call `games` before any `append`.

    With `plays_anew`, the games of a function that has changed are dropped, where otherwise
    entering raises InputError.
    """

    def __init__(
        self,
        folder: Path,
        names: Sequence[str],
        agents: Sequence[Agent],
        game_settings: GameSettings,
        *,
        match_settings: dict[str, Any],
        plays_anew: bool,
    ) -> None:
        self._folder = folder
        self._names = names
        self._agents = agents
        self._plays_anew = plays_anew
        settings = {
            "agents": list(names),
            **match_settings,
            **asdict(game_settings.board),
            "referee": game_settings.referee,
            "act-timeout": float(game_settings.act_timeout),
            "overage": float(game_settings.overage),
        }
        for agent in agents:
            has_files = isinstance(agent.code, BuiltIn) and bool(agent.code.files)
            if agent.origin is Origin.FILE or (agent.origin is Origin.SPEC and has_files):
                settings[_CONTENT + agent.name] = agent.digest
        self._contents = {key: value for key, value in settings.items() if key.startswith(_CONTENT)}
        self._header = LogHeader.of(folder / FILE_NAME, settings)
        self._journal = Journal(folder / FILE_NAME, KIND, settings, _may_change)

    def __enter__(self) -> GameLog:
        self._journal.__enter__()
        try:
            self._tie_to_agents()
        except BaseException:
            self._journal.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.__exit__()

    def _refusal(self, change: str) -> InputError:
        return InputError(f"cannot resume {self._journal.path}: {change}; use another output path")

    def _name_of(self, file: Path) -> str:
        """Return a file's path relative to the log, so that the two can be moved together."""
        try:
            return Path(os.path.relpath(file, self._folder)).as_posix()
        except ValueError:  # It is on another drive.
            return str(file)

    def _require_same_files(self, before: Any, now: dict[str, str], whose: str) -> None:
        if not isinstance(before, dict):
            raise damaged(self._journal.path)
        for name in sorted(before.keys() | now.keys()):
            if before.get(name) != now.get(name):
                file = os.path.normpath(self._folder / name)
                change = f"{file}, which {whose} reads, has changed since its games"
                if name not in now:
                    change = f"{whose} no longer reads {file}, as it did in its games"
                raise self._refusal(change)

    def _tie_to_agents(self) -> None:
        """Compare the agents with those of the log, and then record them as they are now."""
        before = self._journal.settings_before
        for key, digest in self._contents.items():
            if before.get(key, digest) != digest:
                raise self._refusal(f"{key}, or of a module or a model that it uses, has changed")
        on_runner = any(_plays_on_runner(agent) for agent in self._agents)
        if before and before.get("runner", False) != on_runner:
            raise self._refusal(f"runner was {not on_runner}, and is now {on_runner}")
        now: dict[str, Any] = {"runner": on_runner}
        stale: set[int] = set()
        for index, (name, agent) in enumerate(zip(self._names, self._agents, strict=True)):
            if agent.origin is Origin.SPEC:
                continue
            description = self._describe(name, agent)
            if name in before.get("agents", ()) and self._is_stale(name, agent, description):
                stale.add(index)
            now |= description
        self._check_files_read_in_play(now)
        self._drop_games_of(stale, now)

    def _describe(self, name: str, agent: Agent) -> dict[str, Any]:
        """Return the settings by which the log knows this agent again."""
        description = {
            _ENTRY + name: agent.entry.function,
            _DATA + name: {self._name_of(file): digest_of_path(file) for file in agent.data_files},
            _VARIABLES + name: digest_of_bytes(repr(agent.variables).encode()),
        }
        if agent.origin is not Origin.FILE:
            description[_VALUES + name] = agent.digest
        return description

    def _check_files_read_in_play(self, settings: dict[str, Any]) -> None:
        """Raise InputError if a file that was first read in the middle of a game has changed."""
        logged = self._journal.settings_before.get(_READ_IN_PLAY, {})
        if not isinstance(logged, dict):
            raise damaged(self._journal.path)
        known: set[str] = set()
        for key, files in settings.items():
            if key.startswith(_DATA):
                known.update(files)
        in_play = {name: digest for name, digest in logged.items() if name not in known}
        current = {name: digest_of_path(self._folder / name) for name in in_play}
        self._require_same_files(in_play, current, "an agent")
        self._known_files = known | in_play.keys()
        self._read_in_play = in_play

    def _is_stale(self, name: str, agent: Agent, now: dict[str, Any]) -> bool:
        """Return whether its games must be played anew. Raises InputError if a file changed."""
        before = self._journal.settings_before
        if _ENTRY + name not in before:  # The log is of a release that did not record entries.
            if agent.kaggle_would_call:
                change = f"`{agent.kaggle_would_call}` played for {name}, and not its entry now"
                raise self._refusal(change)
            if agent.origin is not Origin.FILE or agent.data_files:
                notify(f"this older log cannot show if {name} has changed: its games are kept")
            return False
        if agent.origin is not Origin.FILE:
            has_changed = any(before.get(key) != value for key, value in now.items())
            if has_changed and not self._plays_anew:
                raise self._refusal(
                    f"{_CONTENT}{name}, or a value or a file that it uses, has changed"
                )
            return has_changed
        if before[_ENTRY + name] != agent.entry.function:
            raise self._refusal(f"the entry of {name} was `{before[_ENTRY + name]}`")
        if before.get(_VARIABLES + name) != now[_VARIABLES + name]:
            raise self._refusal(f"an environment variable that {name} reads has changed")
        self._require_same_files(before.get(_DATA + name), now[_DATA + name], name)
        return False

    def _drop_games_of(self, stale: set[int], settings: dict[str, Any]) -> None:
        """Drop their games and write `settings`, in one step. The old log is kept beside it."""
        path = self._journal.path
        if not stale:
            self._journal.rewrite(settings)
            return
        entries = list(self._journal.entries())
        kept = [
            entry
            for line, entry in entries
            if stale.isdisjoint(self._header.game_in(line, entry).pair)
        ]
        if len(kept) < len(entries):
            copy = write_backup(path, path.read_bytes())
            changed = ", ".join(self._names[index] for index in sorted(stale))
            notify(f"{changed} has changed, so its games are played anew; the old log is {copy}")
        self._journal.rewrite(settings, kept)

    def games(self, pairs: Sequence[Pair]) -> dict[tuple[Pair, int], Game]:
        """Return the games that have been played, by pair and number."""
        found: dict[tuple[Pair, int], Game] = {}
        known = set(pairs)
        for line, entry in self._journal.entries():
            logged = self._header.add_to(found, line, entry)
            if logged.pair not in known:
                raise damaged(self._journal.path, f"line {line}: those two agents do not meet")
        return found

    def append(self, pair: Pair, number: int, game: Game) -> None:
        """Add a finished game to the log."""
        self._journal.append(log_entry(pair, number, game))

    def note_files_read(self, paths: Iterable[str]) -> None:
        """Record data files that an agent first read in the middle of a game."""
        files = {self._name_of(Path(path)): Path(path) for path in paths}
        if new := files.keys() - self._known_files:
            self._known_files |= new
            self._read_in_play |= {name: digest_of_path(files[name]) for name in sorted(new)}
            self._journal.rewrite({_READ_IN_PLAY: self._read_in_play})

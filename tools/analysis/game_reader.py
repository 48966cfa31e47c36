"""Games in any of the forms that people keep them in. Files are told apart by what they hold."""

from __future__ import annotations

import ast
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify
from connectx.tools.analysis.kaggle_episodes import (
    episodes_in_page,
    is_steps,
    refuse_an_agents_log,
    replay_of,
)
from connectx.tools.loading.notebook.cells import joined, read_cells
from connectx.tools.matches import log_format
from connectx.tools.matches.evaluation import Evaluation
from connectx.tools.matches.standings import Tournament
from connectx.tools.positions.game_lists import read_lines
from connectx.tools.positions.notation import parse_moves
from connectx.tools.positions.replay import Replay
from connectx.tools.storage.files import read_records, read_text
from connectx.tools.storage.locks import is_a_lock

_SUFFIXES = (".json", ".jsonl", ".html", ".htm", ".ipynb", ".txt", ".csv", ".tsv", ".tab")
_MOST_LITERAL = 5_000_000  # Python's own parser takes a hundred times the text in memory.


@dataclass
class Collection:
    replays: list[Replay]
    is_many: bool = False  # A folder or a log, even if it holds one game.
    is_log: bool = False
    skipped: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Reader:
    board: Board  # For the forms that do not say theirs.
    one_based: bool

    def read(self, games: Any) -> Collection:
        if isinstance(games, Evaluation):
            return Collection(games.replays, is_many=True, is_log=True)
        if isinstance(games, Tournament):
            games = games.folder
        if isinstance(games, str) and "window.kaggle" in games:
            return Collection(list(self._in_text(games, "the page")))
        if (
            isinstance(games, str)
            and games.lstrip().startswith(("{", "["))
            and not os.path.exists(games)
        ):
            return Collection(list(self._in_text(games, "the episode")))
        if isinstance(games, Path) or (
            isinstance(games, str)
            and (os.path.exists(games) or re.search(r"[./\\]|^[^\W\d]", games))
        ):
            return self._folder(Path(games)) if os.path.isdir(games) else self._file(Path(games))
        return Collection(
            list(self._in_value(games, "moves" if isinstance(games, str) else "the episode"))
        )

    def _moves(self, text: str, source: str) -> Replay:
        if moves := parse_moves(text, self.board.within_limits(), one_based=self.one_based):
            return Replay(source, self.board, moves)
        raise InputError("there are no moves to analyse")

    def _in_value(self, value: Any, source: str) -> Iterator[Replay]:
        value = value.toJSON() if hasattr(value, "toJSON") else value
        refuse_an_agents_log(value, source)
        if isinstance(value, Replay):
            yield value
        elif isinstance(value, str):  # Perhaps env.render(mode="json"), saved with json.dump.
            is_moves = re.fullmatch(r"[\d\s,]*", value) or source == "moves"
            yield from [self._moves(value, source)] if is_moves else self._in_text(value, source)
        elif isinstance(value, list | tuple) and value and not is_steps(value):
            if all(isinstance(move, Integral) for move in value):
                yield self._moves(",".join(map(str, value)) + ",", source)
            else:
                yield from (game for item in value for game in self._in_value(item, source))
        else:
            yield replay_of(value, source, self.board)

    def _in_text(self, text: str, source: str) -> Iterator[Replay]:
        if not text.lstrip().startswith(("{", "[", '"')):
            yield from (replay_of(e, source, self.board) for e in episodes_in_page(text, source))
            return
        try:
            value = json.loads(text)
        except (ValueError, RecursionError) as error:
            try:  # What print(env.steps) writes.
                value = ast.literal_eval(text.strip() if len(text) < _MOST_LITERAL else "")
            except (ValueError, SyntaxError, RecursionError, MemoryError, TypeError):
                where = (
                    f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
                )
                raise InputError(
                    f"{source} is cut off or damaged: its JSON is not valid{where}"
                ) from None
        yield from self._in_value(value, source)

    def _in_notebook(self, path: Path) -> Iterator[Replay]:
        for cell in read_cells(path):
            for output in cell.get("outputs") or []:
                data = output.get("data", {}) if isinstance(output, dict) else {}
                if "text/html" in data:
                    pages = episodes_in_page(joined(data["text/html"]), str(path))
                    own = (page for page in pages if page.get("name", "connectx") == "connectx")
                    yield from (replay_of(episode, str(path), self.board) for episode in own)
                elif "observation" in (
                    text := joined(data.get("text/plain", output.get("text", "")))
                ):
                    with suppress(InputError):  # A notebook shortens long values as it prints them.
                        yield from list(self._in_text(text, str(path)))

    def _file(self, path: Path) -> Collection:
        text = read_text(path)
        start = text.lstrip()
        if log_format.is_log(text):
            return Collection(
                list(log_format.replays_in_log(path, text)), is_many=True, is_log=True
            )
        if path.suffix.lower() == ".ipynb" or (start.startswith("{") and '"nbformat"' in text):
            replays = list(self._in_notebook(path))
        elif re.match(r"\{.*\}\s*\n\s*\{", start):
            replays = [replay_of(value, str(path), self.board) for _, value in read_records(path)]
        elif (
            re.match(r"""[{<]|\[\s*[\[{\]"']|"[{<\[]""", start)
            or "window.kaggle" in text
            or re.fullmatch(r"\[[\d\s,]*\]\s*", start)
        ):
            replays = list(self._in_text(text, str(path)))
        else:
            lines = read_lines(path, self.board.within_limits(), self.one_based, with_scores=False)
            replays = [Replay(str(path), self.board, line.moves) for line in lines if line.moves]
        if len(replays) > 1:
            replays = [replace(r, source=f"{path}, game {n}") for n, r in enumerate(replays, 1)]
        if not replays:
            raise InputError(f"{path} is not a replay, and holds no games")
        return Collection(replays)

    def _folder(self, folder: Path) -> Collection:
        """Every file in it is read, or is named as skipped. A log comes first."""
        found = Collection([], is_many=True)
        paths = sorted(folder.iterdir(), key=lambda path: (path.name != log_format.FILE_NAME, path))
        for path in paths:
            if is_a_lock(path):
                continue
            try:
                _require_worth_reading(path)
                games = self._file(path)
            except InputError as error:
                if path.name == log_format.FILE_NAME:
                    raise
                found.skipped.append(str(error))
                continue
            found.replays += games.replays
            found.is_log |= games.is_log
        if not found.replays:
            causes = "".join(f" ({cause})" for cause in found.skipped[:1])
            raise InputError(f"{folder} holds no replays{causes}")
        for cause in found.skipped:
            notify(f"skipped: {cause}")
        return found


def _require_worth_reading(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder: analyze it on its own")
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file")
    if path.name.startswith(f"{log_format.FILE_NAME}.bak"):
        raise InputError(f"{path} is the log as it was before an agent changed")
    if path.name == "report.html" and path.with_name(log_format.FILE_NAME).exists():
        raise InputError(f"{path} is the tournament's report, whose games are in its log")
    if path.suffix.lower() not in _SUFFIXES:  # A file such as `run.pid` would pass for a game.
        raise InputError(f"{path} is not of a kind that holds games: if it does, analyze it alone")

"""Read games for `analyze`, in any of the forms that people keep them in.

`GameReader.read` takes a folder, a file, text or a Python value, and returns a `Replay` for each
game. A file is told apart by its content, and not by its name. It may be a match's log, a notebook
with saved output, Kaggle's episodes as JSON or in a web page, or a list with one game on each line.
"""

from __future__ import annotations

import ast
import filecmp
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
from connectx.tools.loading.notebook.cells import joined, read_cells
from connectx.tools.matches import log_format
from connectx.tools.matches.evaluation import Evaluation
from connectx.tools.matches.kaggle_episodes import (
    episodes_in_page,
    is_steps,
    refuse_an_agents_log,
    replay_of,
)
from connectx.tools.matches.standings import Tournament
from connectx.tools.positions.game_lists import read_lines
from connectx.tools.positions.notation import parse_moves
from connectx.tools.positions.replay import Replay
from connectx.tools.storage.files import read_records, read_text
from connectx.tools.storage.locks import is_a_lock

SCOUTS_JOURNAL = ".scout.jsonl"  # It lies among the replays that `scout` has fetched.
_SUFFIXES = (".json", ".jsonl", ".html", ".htm", ".ipynb", ".txt", ".csv", ".tsv", ".tab")
_LONGEST_LITERAL = 5_000_000  # Python's own parser takes a hundred times the text in memory.
_PAGE_MARKER = "window.kaggle"  # Kaggle's pages assign the episode to this.
_LOOKS_LIKE_PATH = re.compile(r"[./\\]|^[^\W\d]")  # It has a dot or a slash, or starts a word.
_JSON_LINES = re.compile(r"\{.*\}\s*\n\s*\{")
# An object or a tag; a list of anything but numbers; or a string that holds one of those.
_JSON_OR_HTML = re.compile(r"""[{<]|\[\s*[\[{\]"']|"[{<\[]""")
_LIST_OF_MOVES = re.compile(r"\[[\d\s,]*\]\s*")
_COPY_NUMBER = re.compile(r"(?<=\S) ?\(\d+\)$")
_TYPED_MOVES = "moves"  # The source of a game that was given as text.


@dataclass
class GameCollection:
    """A collection is the games that were read, and the kind of place that they came from."""

    replays: list[Replay]
    is_many: bool = False  # A folder or a log, even if it holds one game.
    is_log: bool = False
    skipped: list[str] = field(default_factory=list)  # Why each unread file was not read.


@dataclass(frozen=True)
class GameReader:
    """A reader of games. `board` and `one_based` are for the forms that do not state theirs."""

    board: Board
    one_based: bool

    def read(self, games: Any) -> GameCollection:
        """Return the games in anything that `analyze` takes, or raise `InputError`."""
        if isinstance(games, Evaluation):
            return GameCollection(games.replays, is_many=True, is_log=True)
        if isinstance(games, Tournament):
            games = games.folder
        if isinstance(games, Path):
            return self._read_path(games)
        if isinstance(games, str):
            return self._read_string(games)
        return GameCollection(list(self._in_value(games, "the episode")))

    def _read_string(self, text: str) -> GameCollection:
        """Read a string that is a page, a path, an episode or moves."""
        if _PAGE_MARKER in text:
            return GameCollection(list(self._in_text(text, "the page")))
        if os.path.exists(text):
            return self._read_path(Path(text))
        if text.lstrip().startswith(("{", "[")):
            return GameCollection(list(self._in_text(text, "the episode")))
        if _LOOKS_LIKE_PATH.search(text):
            return self._read_path(Path(text))  # It will be reported as missing.
        return GameCollection([self._from_moves(text, _TYPED_MOVES)])

    def _read_path(self, path: Path) -> GameCollection:
        return self._read_folder(path) if os.path.isdir(path) else self._read_file(path)

    def _read_folder(self, folder: Path) -> GameCollection:
        """Read every file, or name it as skipped. A log comes first."""
        collection = GameCollection([], is_many=True)
        paths = sorted(folder.iterdir(), key=lambda path: (path.name != log_format.FILE_NAME, path))
        for path in paths:
            if is_a_lock(path) or path.name == SCOUTS_JOURNAL:
                continue
            try:
                _require_worth_reading(path)
                in_file = self._read_file(path)
            except InputError as error:
                if path.name == log_format.FILE_NAME:
                    raise
                collection.skipped.append(str(error))
                continue
            collection.replays += in_file.replays
            if in_file.is_log:
                collection.is_log = True
        if not collection.replays:
            first_cause = f" ({collection.skipped[0]})" if collection.skipped else ""
            raise InputError(f"{folder} holds no replays{first_cause}")
        for cause in collection.skipped:
            notify(f"skipped: {cause}")
        if copies := [path.name for path in paths if _is_a_browsers_copy(path)]:
            notify(f"{copies[0]} is a copy of another file, and so its games count twice")
        return collection

    def _read_file(self, path: Path) -> GameCollection:
        text = read_text(path)
        if log_format.is_log(text):
            replays = list(log_format.replays_in_log(path, text))
            return GameCollection(replays, is_many=True, is_log=True)

        start = text.lstrip()
        is_notebook = start.startswith("{") and '"nbformat"' in text
        if is_notebook or path.suffix.lower() == ".ipynb":
            replays = list(self._in_notebook(path))
        elif _JSON_LINES.match(start):
            replays = [replay_of(value, str(path), self.board) for _, value in read_records(path)]
        elif _JSON_OR_HTML.match(start) or _PAGE_MARKER in text or _LIST_OF_MOVES.fullmatch(start):
            replays = list(self._in_text(text, str(path)))
        else:
            lines = read_lines(path, self.board.within_limits(), self.one_based, with_scores=False)
            replays = [Replay(str(path), self.board, line.moves) for line in lines if line.moves]

        if not replays:
            raise InputError(f"{path} is not a replay, and holds no games")
        if len(replays) > 1:
            replays = [
                replace(replay, source=f"{path}, game {number}")
                for number, replay in enumerate(replays, start=1)
            ]
        return GameCollection(replays)

    def _in_notebook(self, path: Path) -> Iterator[Replay]:
        for cell in read_cells(path):
            for output in cell.get("outputs") or []:
                yield from self._in_cell_output(output, str(path))

    def _in_cell_output(self, output: Any, source: str) -> Iterator[Replay]:
        data = output.get("data", {}) if isinstance(output, dict) else {}
        if "text/html" in data:
            for episode in episodes_in_page(joined(data["text/html"]), source):
                if episode.get("name", "connectx") == "connectx":
                    yield replay_of(episode, source, self.board)
            return
        text = joined(data.get("text/plain", output.get("text", "")))
        if "observation" in text:
            with suppress(InputError):  # A notebook shortens long values as it prints them.
                yield from list(self._in_text(text, source))

    def _in_text(self, text: str, source: str) -> Iterator[Replay]:
        if text.lstrip().startswith(("{", "[", '"')):
            yield from self._in_value(_parse_value(text, source), source)
        else:
            for episode in episodes_in_page(text, source):
                yield replay_of(episode, source, self.board)

    def _in_value(self, value: Any, source: str) -> Iterator[Replay]:
        if hasattr(value, "toJSON"):  # It is a Kaggle environment.
            value = value.toJSON()
        refuse_an_agents_log(value, source)
        if isinstance(value, Replay):
            yield value
        elif isinstance(value, str):
            if re.fullmatch(r"[\d\s,]*", value):
                yield self._from_moves(value, source)
            else:  # Perhaps env.render(mode="json"), saved with json.dump.
                yield from self._in_text(value, source)
        elif not isinstance(value, list | tuple) or not value or is_steps(value):
            yield replay_of(value, source, self.board)
        elif all(isinstance(move, Integral) for move in value):
            yield self._from_moves("".join(f"{move}," for move in value), source)
        else:
            for item in value:
                yield from self._in_value(item, source)

    def _from_moves(self, text: str, source: str) -> Replay:
        moves = parse_moves(text, self.board.within_limits(), one_based=self.one_based)
        if not moves:
            raise InputError("there are no moves to analyse")
        return Replay(source, self.board, moves)


def _parse_value(text: str, source: str) -> Any:
    """Parse JSON, or else a Python literal, which is what `print(env.steps)` writes."""
    where = ""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        where = f" at line {error.lineno}"
    except (ValueError, RecursionError):
        pass
    if len(text) < _LONGEST_LITERAL:
        with suppress(ValueError, SyntaxError, RecursionError, MemoryError, TypeError):
            return ast.literal_eval(text.strip())
    raise InputError(f"{source} is cut off or damaged: its JSON is not valid{where}")


def _is_a_browsers_copy(path: Path) -> bool:
    """Return whether `path` is such as "12 (1).json", and the same as "12.json" beside it."""
    original = path.with_name(_COPY_NUMBER.sub("", path.stem) + path.suffix)
    return original != path and original.is_file() and filecmp.cmp(original, path, shallow=False)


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

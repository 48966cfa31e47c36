"""The record of a loaded agent. Every command gets its agents in this form."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

from connectx.agents.players.player import Player
from connectx.tools.loading.move_sample import Sample
from connectx.tools.loading.notebook.report import NotebookReport
from connectx.tools.loading.python_source import Import
from connectx.tools.runner.program import Layout

# All that can name an agent: a spec, a file, a notebook, an archive, or a function.
AgentLike = str | Path | Callable[..., Any] | Player


@dataclass(frozen=True)
class Entry:
    """The function that plays, and where it was found."""

    function: str
    place: str

    def __str__(self) -> str:
        return f"`{self.function}` ({self.place})"

    def to_json(self) -> dict[str, str]:
        return {"entry": self.function, "entry_place": self.place}


@dataclass(frozen=True)
class BuiltIn:
    """One of connectx's own players."""

    pickled: bytes
    model: bytes | None = None  # The content of its `model=` file.


@dataclass(frozen=True)
class Negamax:
    """Kaggle's own agent."""


@dataclass(frozen=True)
class Program:
    """A user's modules and data. A function or a notebook becomes one through a snapshot."""

    layout: Layout
    sources: dict[str, str]  # By place.
    data: dict[str, bytes]  # By place. These travel with it.
    home: str | None  # Its folder on this machine, if it is to be played from there.
    inputs: dict[Path, str]  # The user's files that it holds, and their places.
    imports: tuple[tuple[str, Import], ...]  # Of libraries, each with the importing file's name.
    snippets: tuple[str, ...] = ()  # The source of each function in its snapshot.
    kernels: tuple[str, ...] = ()  # connectx's kernels that it was seen to use.
    has_saved_models: bool = False  # Stable-Baselines3's files in `data` are now exported graphs.

    @property
    def libraries(self) -> set[str]:
        return {found.name.partition(".")[0] for _, found in self.imports}


@dataclass(frozen=True)
class Submission:
    """Files that are played as Kaggle would play them: its last callable, and no help."""

    files: dict[str, bytes]
    main: str
    modules: dict[str, str] = field(default_factory=dict)  # The place of each, by name.
    function: str | None = None  # In place of Kaggle's rule.
    home: str | None = None
    on_runner: bool = False  # It plays in a process like the runner's.


@dataclass(frozen=True)
class Pickled:
    """A function that can play at home, but of which no snapshot can be taken."""

    pickled: bytes


@dataclass(frozen=True)
class Local:
    """A function that is called as it is, in this process."""

    function: Callable[..., Any]


Code = BuiltIn | Negamax | Program | Submission | Pickled | Local


class Origin(Enum):
    SPEC = auto()
    FILE = auto()
    NOTEBOOK = auto()
    MEMORY = auto()


class Obstacle(Enum):
    """Why a file would not play on Kaggle as it does here, unless it is built."""

    ENCODING = "is not saved as plain UTF-8"
    OWN_PATH = "uses __file__"
    MODULES = "imports other files of yours"
    CONNECTX = "imports connectx"
    BASELINES = "imports Stable-Baselines3"
    DATA = "reads a data file"
    MOVE_TYPE = "returns a numpy or torch number"


@dataclass(frozen=True)
class Agent:
    name: str  # As reports and logs call it.
    origin: Origin
    entry: Entry
    code: Code
    digest: str  # Of its sources, its model, or its values in memory.
    data_files: tuple[Path, ...] = ()  # On this machine: those that it reads or names.
    variables: dict[str, str] = field(default_factory=dict)  # Of the environment, that it reads.
    kaggle_would_call: str | None = None  # If Kaggle's rule takes another function of the file.
    obstacles: tuple[Obstacle, ...] = ()
    notebook: NotebookReport | None = None
    # The rest is known only for an agent that was loaded to be uploaded.
    reference: Sample | None = None  # How it played, as its author runs it.
    files_lacking: tuple[Path, ...] = ()  # Read at home, and not included.
    files_unused: tuple[Path, ...] = ()  # Included, and never read.

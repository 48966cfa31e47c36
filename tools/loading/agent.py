"""Define `Agent`, the record in which every command gets its agents.

An `Agent` holds a name, an entry (the function that plays), and `code` of one of six kinds:
`BuiltIn`, `Negamax`, `Program`, `Submission`, `Pickled` or `Local`. It describes an agent, and
cannot be called: `matches.agent_factory` makes it play, and `bundling` writes it as a file.

A "place" is a file's path relative to the program's own folder, with forward slashes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

from connectx.agents.native.sources import EngineSource
from connectx.agents.players.player import Player
from connectx.tools.engines.engine import Engine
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
        """Return the entry as it appears in `--json` output."""
        return {"entry": self.function, "entry_place": self.place}


@dataclass(frozen=True)
class BuiltIn:
    """One of connectx's own players."""

    pickled: bytes
    # The content of each file that an option names, such as `model=`, by that option.
    files: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Negamax:
    """Kaggle's own agent."""


@dataclass(frozen=True)
class Program:
    """A user's modules and data. A function or a notebook becomes one through a snapshot."""

    layout: Layout
    sources: dict[str, str]  # By place.
    data: dict[str, bytes]  # By place. These travel with it.
    local_folder: str | None  # Its folder on this machine, if it is to be played from there.
    inputs: dict[Path, str]  # The user's files that it holds, and their places.
    imports: tuple[tuple[str, Import], ...]  # (importing file's name, import of a library)
    snippets: tuple[str, ...] = ()  # The source of each function in its snapshot.
    kernels: tuple[str, ...] = ()  # connectx's kernels that it was seen to use.
    has_saved_models: bool = False  # Stable-Baselines3's files in `data` are now exported graphs.
    engine: Engine | None = None  # The machine code of its own `@njit` functions.
    native_sources: tuple[EngineSource, ...] = ()  # What it was seen to give to `load_native`.

    @property
    def libraries(self) -> set[str]:
        """The top-level names of the libraries that it imports."""
        return {found.package for _, found in self.imports}

    def files(self) -> dict[str, bytes]:
        """Return the content of its modules and its data, by place."""
        sources = {place: text.encode() for place, text in self.sources.items()}
        return sources | self.data


@dataclass(frozen=True)
class Submission:
    """Files that are played as Kaggle would play them: its last callable, and no help."""

    files: dict[str, bytes]
    main: str
    modules: dict[str, str] = field(default_factory=dict)  # The place of each, by name.
    function: str | None = None  # The one to call, in place of the last callable.
    local_folder: str | None = None  # Where its files already lie on this machine.
    on_runner: bool = False  # It plays in a process like the runner's.


@dataclass(frozen=True)
class Pickled:
    """A function that can play on this machine, but of which no snapshot can be taken."""

    pickled: bytes


@dataclass(frozen=True)
class Local:
    """A function that is called as it is, in this process."""

    function: Callable[..., Any]


Code = BuiltIn | Negamax | Program | Submission | Pickled | Local


class Origin(Enum):
    """What kind of source an agent was loaded from."""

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
    NUMBA = "imports numba"
    DATA = "reads a data file"
    MOVE_TYPE = "returns a numpy or torch number"


@dataclass(frozen=True)
class Agent:
    """A loaded agent: its code, and what loading found out about it."""

    name: str  # As reports and logs call it.
    origin: Origin
    entry: Entry
    code: Code
    # A hash of its sources, its model, or its values. A function has none unless it is logged.
    digest: str
    data_files: tuple[Path, ...] = ()  # The files on this machine that it reads or names.
    variables: dict[str, str] = field(default_factory=dict)  # The environment variables it reads.
    kaggle_would_call: str | None = None  # If Kaggle's rule takes another function of the file.
    obstacles: tuple[Obstacle, ...] = ()
    notebook: NotebookReport | None = None
    # The rest is known only for an agent that was loaded to be uploaded.
    reference: Sample | None = None  # How it played, as its author runs it.
    files_lacking: tuple[Path, ...] = ()  # Read by the source, and not included.
    files_unused: tuple[Path, ...] = ()  # Included, and never read.

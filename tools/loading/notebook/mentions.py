"""Define the record of what a piece of a notebook's code mentions, and what else it may do.

`name_analysis` fills in a `Mentions` for each statement and each function body, from the code
alone. `dependencies` then links them up.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Flag, IntEnum, auto


class Use(IntEnum):
    """How much a mention can change the thing that it names."""

    READ = auto()  # Not at all.
    PLAYED = auto()  # Only as an agent does by playing.
    USED = auto()  # In any way.


class Trait(Flag):
    """What code may do, beyond using the notebook's names."""

    NONE = 0
    ANYTHING = auto()  # It reaches names in a way that cannot be seen, such as `globals()`.
    READS_FILES = auto()
    LOOKS_FOR_FILES = auto()  # Such as `os.path.exists`.
    WRITES_FILES = auto()
    NAMES_A_PYTHON_FILE = auto()
    TAKES_SOURCE = auto()  # Such as `inspect.getsource`.
    READS_PER_MATCH = auto()  # Such as `env.steps`.
    SEEDS = auto()  # It seeds a random generator.
    TRAINS = auto()
    SHOWS = auto()  # It plots or displays.
    PLAYS = auto()  # It plays matches.
    GRADES = auto()  # It checks an exercise of Kaggle's course.


@dataclass(eq=False)
class Mentions:
    """The notebook's names that a statement or a function's body mentions, and how it uses them."""

    names: dict[str, Use] = field(default_factory=dict)
    passed_on: set[str] = field(default_factory=set)  # Mentioned other than by calling them.
    stored_into: set[str] = field(default_factory=set)  # As in `x[0] = 1` or `x.update(y)`.
    assigned: set[str] = field(default_factory=set)  # The notebook's names that it may bind.
    imports: set[str] = field(default_factory=set)
    traits: Trait = Trait.NONE
    functions: list[Mentions] = field(default_factory=list)  # Those that it defines.
    is_an_agent: bool = False  # It is the body of a function that takes `(obs, config)`.

"""List all that a check can find, each with its cause and its fix.

`Kind` is the table of messages. A `Finding` is one kind with a place and some facts, which fill in
the braces when it is shown.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any


class Severity(Enum):
    """How much a finding matters."""

    PROBLEM = auto()  # The file must not be uploaded.
    WARNING = auto()
    UNVERIFIED = auto()  # It could not be tried here. The verdict's own line says so.


_PROBLEM = Severity.PROBLEM
_WARNING = Severity.WARNING
_UNVERIFIED = Severity.UNVERIFIED
_BUILD = "bundle it with `connectx build`"
_RESAVE = f"save it as plain UTF-8, or {_BUILD}"
_WRAP = "wrap it in int()"
_RAISES = "raises {type}: {message}"
_WRONG_ENTRY = "Kaggle would call {called}, the last callable, instead of `{meant}`"
_NO_EXIT = "return a move instead of exiting"


class Kind(Enum):
    """A kind of finding: its severity, its cause and its fix. Words in braces are its facts."""

    # The file cannot be read.
    WIDE_ENCODING = _PROBLEM, "is saved as UTF-16 or UTF-32, but Kaggle reads UTF-8", _RESAVE
    NOT_UTF_8 = _PROBLEM, "not UTF-8, which is the only encoding Kaggle reads", _RESAVE
    BYTE_ORDER_MARK = (
        _PROBLEM,
        "a byte-order mark (BOM), which is a syntax error on Kaggle",
        _RESAVE,
    )
    SYNTAX = _PROBLEM, "{error}", "correct that line"
    NOTEBOOK_COMMAND = _PROBLEM, "{error}", "remove the notebook command"
    NEWER_PYTHON = _PROBLEM, "{error}", ""

    # Kaggle would call the wrong thing.
    NO_FUNCTION = _PROBLEM, "the file defines no function", "define agent(obs, config)"
    WRONG_ENTRY = _PROBLEM, _WRONG_ENTRY, f"move `{{meant}}` to the end of the file, or {_BUILD}"
    DEFINED_TWICE = (
        _PROBLEM,
        _WRONG_ENTRY + ": `{meant}` is defined twice, and the second keeps the first one's place",
        f"delete the first, or {_BUILD}",
    )
    SIGNATURE = _PROBLEM, _RAISES, "the last callable must take (obs, config)"

    # The agent gives no answer.
    NO_ANSWER = (
        _PROBLEM,
        "time-out: the agent gave no answer in the {seconds:.0f} s that it had",
        "make it stop searching before actTimeout",
    )
    TOO_SLOW = (
        _PROBLEM,
        "time-out: the agent is too slow, and used up its overage with moves of {seconds:.1f} s",
        "answer within actTimeout on most moves",
    )
    MEMORY = _PROBLEM, "the agent took over {limit:g} GiB of memory", "bound its tables and output"
    EXIT = _PROBLEM, "the agent ended or crashed its process (exit code {code})", _NO_EXIT
    CRASH = (
        _PROBLEM,
        "the agent ended or crashed its process, with {signal}",
        "in compiled code, look for a bad index or pointer, endless recursion, wrong argtypes or "
        "an uncaught C++ exception. With numba's cache=True, a recursive function needs a declared "
        "signature: add one, and delete __pycache__",
    )
    REFEREE = _PROBLEM, "Kaggle's referee ended {game} with {status}", ""

    # The agent raises an exception.
    EXCEPTION = _PROBLEM, _RAISES, "handle that case on that line"
    UNDEFINED_NAME = _PROBLEM, _RAISES, "define or import it, or correct its spelling"
    SYSTEM_EXIT = _PROBLEM, _RAISES, _NO_EXIT
    NUMBA_CACHE = _PROBLEM, _RAISES, f"drop cache=True, or {_BUILD}"
    MISSING_MODULE = (
        _PROBLEM,
        _RAISES,
        f"only the uploaded file reaches Kaggle, so if the module is yours, {_BUILD}",
    )
    MISSING_FILE = (
        _PROBLEM,
        _RAISES,
        "only the uploaded file reaches Kaggle: give this one to `connectx build --include`",
    )
    NEEDS_NUMBA = (
        _PROBLEM,
        "needs numba, which Kaggle's runner cannot import (its numpy is too new)",
        f"{_BUILD}, which turns @njit functions into machine code",
    )
    NEEDS_BASELINES = (
        _PROBLEM,
        "needs {library}, which Kaggle's runner does not have",
        f"{_BUILD}, which exports the model to numpy",
    )
    OWN_PATH = (
        _PROBLEM,
        "uses __file__, which Kaggle does not define",
        "embed data with `connectx build --include`, where __file__ works",
    )
    REMOVED_FROM_NUMPY = _PROBLEM, "uses np.{old}, which numpy 2 removed", "write {new}"
    LIBRARY_MISSING_HERE = (
        _PROBLEM,
        "could not be checked here: it needs {library}, which Kaggle's runner has and this "
        "machine lacks",
        "run `pip install {package}`",
    )

    # The answer is no move.
    NONE_MOVE = (
        _PROBLEM,
        "the agent returns None, which Kaggle silently plays as column 0",
        "return a column on every path",
    )
    NUMPY_MOVE = _PROBLEM, "the move is a numpy {what} ({kind}), which Kaggle rejects", _WRAP
    FLOAT_MOVE = (
        _PROBLEM,
        "the move is a float, which Kaggle rejects, or crashes on in evaluate()",
        _WRAP,
    )
    WRAPPED_MOVE = (
        _PROBLEM,
        "the move is a {kind}, {text}, but Kaggle takes only a plain int",
        _WRAP,
    )
    NOT_PER_MOVE = (
        _PROBLEM,
        "the move is a {kind}, {text}, but Kaggle takes only a plain int",
        "return one column, as an int",
    )
    FULL_COLUMN = (
        _PROBLEM,
        "the move is column {text}, which is full or off the board",
        "choose a column c in range(config.columns) with obs.board[c] == 0",
    )

    # The file is not all that the agent is.
    READS_OUTSIDE = (
        _PROBLEM,
        "the agent reads {file}, which Kaggle will not have",
        "give it to `connectx build --include`",
    )
    STILL_READS = (
        _PROBLEM,
        "the built file still reads {file}, which Kaggle will not have",
        "use a relative path",
    )
    NOT_INCLUDED = (
        _PROBLEM,
        "the source read {file} at home, and the bundle lacks it",
        "add --include {file}",
    )
    PLAYS_DIFFERENTLY = (
        _PROBLEM,
        "the built file plays differently: {where}, the source plays {expected} but the built "
        "file {did}",
        "",
    )

    # The file can be uploaded, but something deserves a look.
    MAYBE_NOT_INCLUDED = _WARNING, NOT_INCLUDED[1], NOT_INCLUDED[2]
    NEVER_OPENED = _WARNING, "included, but never opened in {moves} moves: {files}", ""
    UNPROMISED_IMPORT = (
        _WARNING,
        "imports {library}, which Kaggle does not promise",
        "catch ImportError, and play on without it",
    )
    BROKEN_IMPORT = (
        _WARNING,
        "imports {library}, which Kaggle's runner cannot import",
        "catch ImportError, and play on without it",
    )
    UNFIT_BINARY = _WARNING, "{file} cannot be loaded on Kaggle's runner: {reason}", ""
    LARGE_SOURCE = _WARNING, ".py files over 5 MB have been seen to fail", "build to a .tar.gz"
    STATEFUL = _WARNING, "the agent must see a game from its start, so probes were skipped", ""
    THIN_MARGIN = (
        _WARNING,
        "thin time margin: a move took {slowest:.2f} s of {limit:g}, and a game used {used:.1f} s "
        "of {overage:g} s overage. Kaggle's machines may be three times slower",
        "make sure that the agent watches the clock",
    )
    NO_MACHINE_CODE = _WARNING, "no machine code could be made here: {error}", ""
    PLAIN_PYTHON = (
        _WARNING,
        "it was meant to be compiled, but played in far weaker plain Python ({reason})",
        "build it again, for this board",
    )
    NOT_COMPILED = (
        _WARNING,
        "`{function}` runs as plain Python, which is much slower: {obstacle}",
        "do that in a plain function instead; to stop in time, give the search a budget of nodes",
    )
    WITHOUT_NUMBA = (
        _WARNING,
        "numba cannot be imported on Kaggle's runner, so it plays there without, and far slower",
        f"{_BUILD}, which turns @njit functions into machine code",
    )
    NOTICE = _WARNING, "the agent says: {notice}", ""
    FAILS_AT_HOME = _WARNING, "the source fails at home: {finding}", ""
    # Without a comparison the built file may well be wrong, so this one is a warning as well.
    NO_COMPARISON = _WARNING, "a comparison with the source was not possible: {reason}", ""
    HOST_PROCESSOR = (
        _WARNING,
        "the {target} machine code was not played: the runner runs it, but not this host",
        "",
    )

    # Something could not be tried on this machine.
    NOT_COMPARED = _UNVERIFIED, "that it plays as its source does ({reason})", ""
    MACHINE_CODE = _UNVERIFIED, "its {target} machine code, which this host cannot run", ""
    NATIVE_LIBRARY = _UNVERIFIED, "its library for the runner, which this host cannot run", ""
    TORCH_VERSION = _UNVERIFIED, "torch {runner}, which the runner has (this ran on {here})", ""
    VARIABLE = _UNVERIFIED, "how it plays on Kaggle, where ${name} is not as it is here", ""
    NOTEBOOK = _UNVERIFIED, "that this is the agent of the whole notebook ({doubt})", ""

    def __init__(self, severity: Severity, cause: str, fix: str) -> None:
        self.severity = severity
        self.cause = cause
        self.fix = fix


@dataclass(frozen=True)
class Moment:
    """When in the validation games something happened."""

    scenario: str
    stones: int  # On the board.

    def __str__(self) -> str:
        return f"in {self.scenario}, its move {self.stones // 2 + 1}"


@dataclass(frozen=True)
class Finding:
    """One thing that a check found."""

    kind: Kind
    place: str = ""  # A file or a cell, and a line.
    facts: Mapping[str, Any] = field(default_factory=dict)
    moment: Moment | None = None

    @property
    def cause(self) -> str:
        """What is wrong, in words."""
        return self.kind.cause.format(**self.facts)

    @property
    def fix(self) -> str:
        """What to do about it, in words, or ""."""
        return self.kind.fix.format(**self.facts)

    def __str__(self) -> str:
        cause = f"{self.cause} ({self.moment})" if self.moment else self.cause
        return ": ".join(part for part in (self.place, cause, self.fix) if part)

    def to_json(self) -> dict[str, str]:
        """Return the finding as it appears in `--json` output."""
        return {
            "kind": self.kind.name.lower(),
            "severity": self.kind.severity.name.lower(),
            "place": self.place,
            "cause": self.cause,
            "fix": self.fix,
        }

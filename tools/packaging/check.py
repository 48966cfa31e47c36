"""Will Kaggle accept this file, and will it survive there?"""

from __future__ import annotations

import ast
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from connectx.agents.kernels.accelerator import NUMBA, PLAIN
from connectx.agents.kernels.processor import TARGETS, runnable_targets
from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.display.report import Part, Report
from connectx.tools.matches.referee import Rules
from connectx.tools.packaging.binaries import is_binary, unfit
from connectx.tools.packaging.contents import unpromised_imports
from connectx.tools.packaging.diagnosis import missing_here, problems_in, unreadable
from connectx.tools.packaging.library import MACHINE_CODE
from connectx.tools.packaging.probes import probes
from connectx.tools.packaging.trial import Record, run_trial, runner_seat
from connectx.tools.runner.facts import MAIN
from connectx.tools.runner.referee import kaggle
from connectx.tools.sources.archive import is_archive, read_archive, read_submission
from connectx.tools.sources.python import imports_in
from connectx.tools.storage.files import MEGABYTE

MACHINE = "machine code"
# One competitor saw larger .py files fail.
_LARGE_SOURCE = 5 * MEGABYTE


@dataclass(repr=False)
class Check(Report):
    path: str
    bytes: int
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    load_seconds: float = 0.0
    first_move_seconds: float = 0.0
    slowest_move_seconds: float = 0.0
    overage_used_seconds: float = 0.0
    memory_bytes: int = 0  # For both seats, beyond the referee's own code.
    seat_memory_bytes: int = 0  # The larger seat's whole process.
    played_with: str = ""  # "machine code", "numba" or "plain Python".
    target: str = ""  # Which machine code.
    checked: bool = True  # False if this machine lacks a library that the runner has.

    @property
    def ok(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        return f"<check of {self.path}: {self.problems or 'passed'}>"

    def to_json(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}

    def parts(self) -> list[Part]:
        figures = (
            f"{self.bytes / MEGABYTE:.2f} MB; loads in {self.load_seconds:.2f} s; "
            f"first move {self.first_move_seconds:.2f} s; "
            f"slowest move {self.slowest_move_seconds:.2f} s; "
            f"overage used {self.overage_used_seconds:.1f} s; "
            f"memory {self.seat_memory_bytes / MEGABYTE:.0f} MB a seat"
        )
        way = f", playing with {self.played_with}" + f" ({self.target})" * bool(self.target)
        verdict = f"passed under Kaggle's referee{way}" if self.ok else "FAILED: do not upload it"
        return [
            *self.findings(),
            f"{self.path} {verdict if self.checked else 'could not be checked here'}",
            *[figures] * self.checked,
        ]

    def findings(self) -> list[Part]:
        problems = (f"Problem: {problem}" for problem in self.problems)
        return [*problems, *(f"Warning: {warning}" for warning in self.warnings)]

    def lacks(self, library: str) -> None:
        package = library.replace("_", "-")
        cause = f"it needs {library}, which Kaggle's runner has and this machine lacks"
        self.checked = False
        self.problems = [f"could not be checked here: {cause}: run `pip install {package}`"]


def check(
    path: str | Path,
    *,
    board: Board = STANDARD,
    numba: bool = False,
    quick: bool = False,
    act_timeout: float = Rules.act_timeout,
    overage: float = Rules.overage,
) -> Check:
    """Run the file's code as Kaggle's runner would; this is no sandbox.

    `quick` plays self-play alone. `numba` leaves that importable, which on the runner it is not.
    """
    path, rules = Path(path), Rules(board, act_timeout, overage, "kaggle")
    data = read_submission(path)
    files, main = (read_archive(path), MAIN) if is_archive(path) else ({path.name: data}, path.name)
    result = Check(str(path), len(data))
    check_files(result, files, main, rules, numba=numba, quick=quick)
    return result


def check_files(
    result: Check,
    files: dict[str, bytes],
    main: str,
    rules: Rules,
    *,
    numba: bool = False,
    quick: bool = True,
    hidden: tuple[str, ...] = (),
) -> None:
    if problem := unreadable(main, files[main]):
        result.problems.append(problem)
        return
    with ExitStack() as stack:
        seats = [
            stack.enter_context(closing(runner_seat(files, main, numba=numba, hidden=hidden)))
            for _ in range(2)
        ]
        kaggle()  # While the seats start.
        record = run_trial(seats, rules, None if quick else probes(rules.board))
    source = files[main].decode()
    result.problems = problems_in(record, main, source)
    if library := next(filter(None, map(missing_here, record.faults)), None):
        result.lacks(library)
    _measure(result, record, rules)
    if result.ok:
        _note_path(result, record, MACHINE_CODE in source)
        result.warnings += _import_warnings(files, main)
    reasons = {place: unfit(place, files[place], files) for place in filter(is_binary, files)}
    result.warnings += [
        f"{place} cannot be loaded on Kaggle's runner: {why}"
        for place, why in reasons.items()
        if why
    ]
    result.problems += [
        f"the agent reads {file}, which Kaggle will not have: give it to `connectx build --include`"
        for file in sorted(record.outside)[:5]
    ]
    if result.bytes > _LARGE_SOURCE and not is_archive(Path(result.path)):
        result.warnings.append(".py files over 5 MB have been seen to fail: build to a .tar.gz")
    if record.is_stateful:
        result.warnings.append("the agent must see a game from its start, so probes were skipped")


def _note_path(result: Check, record: Record, has_machine_code: bool) -> None:
    """The slowest way in which any kernel ran. A file with no kernels is plain Python by nature."""
    paths = {path for move in record.moves for path in move["paths"]}
    slowest = next((path for path in (PLAIN, NUMBA, *reversed(TARGETS)) if path in paths), PLAIN)
    result.played_with, result.target = (MACHINE, slowest) if slowest in TARGETS else (slowest, "")
    notices = list(dict.fromkeys(notice for move in record.moves for notice in move["notices"]))
    runners = next(iter(TARGETS))
    if has_machine_code and runners not in runnable_targets():
        result.warnings.append(
            f"the {runners} machine code was not rehearsed: the runner runs it, but not this host"
        )
    elif PLAIN in paths or any("plain Python" in notice for notice in notices):
        why = next(
            (n.partition(": running")[0] for n in notices if "plain Python" in n),
            "no machine code fits",
        )
        fix = "build it again, for this board"
        result.warnings.append(
            f"it was meant to be compiled, but played in far weaker plain Python ({why}): {fix}"
        )
    result.warnings += [f"the agent says: {n}" for n in notices[:5] if "plain Python" not in n]


def _import_warnings(files: dict[str, bytes], main: str) -> list[str]:
    """A library may lie anywhere in an archive, since the agent can add to its own path."""
    own = {part.partition(".")[0] for place in files for part in PurePosixPath(place).parts}
    found = imports_in(ast.parse(files[main].decode()))
    return unpromised_imports((main, i) for i in found if i.name.partition(".")[0] not in own)


def _measure(result: Check, record: Record, rules: Rules) -> None:
    moves = record.moves
    result.memory_bytes, result.seat_memory_bytes = sum(record.memory), record.seat_memory
    result.load_seconds = max((e["seconds"] for e in record.loads), default=0.0)
    result.first_move_seconds = max((m["seconds"] for m in moves if m["is_first"]), default=0.0)
    result.slowest_move_seconds = max((m["seconds"] for m in moves), default=0.0)
    left = (m["overage"] - max(m["seconds"] - rules.act_timeout, 0) for m in moves)
    result.overage_used_seconds = used = rules.overage - min(left, default=rules.overage)
    later = max((m["seconds"] for m in moves if not m["is_first"]), default=0.0)
    if result.ok and (later > 0.8 * rules.act_timeout or used > rules.overage / 3):
        result.warnings.append(
            f"thin time margin: a move took {later:.2f} s of {rules.act_timeout:g}, and a game "
            f"used {used:.1f} s of {rules.overage:g} s overage. Kaggle's machines may be three "
            "times slower: make sure that the agent watches the clock"
        )

"""Will Kaggle accept this file, and will it survive there?"""

from __future__ import annotations

import ast
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.display.report import Part, Report
from connectx.tools.matches.referee import Rules
from connectx.tools.packaging.contents import unpromised_imports
from connectx.tools.packaging.diagnosis import problems_in, unreadable
from connectx.tools.packaging.probes import probes
from connectx.tools.packaging.supervisor import Record, run_trial
from connectx.tools.sources.archive import MAIN, is_archive, read_archive, read_submission
from connectx.tools.sources.project import imports_in
from connectx.tools.storage.files import MEGABYTE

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
    memory_bytes: int = 0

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
            f"memory {self.memory_bytes / MEGABYTE:.0f} MB for both seats"
        )
        verdict = "passed under Kaggle's referee" if self.ok else "FAILED: do not upload it"
        return [
            *(f"Problem: {problem}" for problem in self.problems),
            *(f"Warning: {warning}" for warning in self.warnings),
            f"{self.path} {verdict}",
            figures,
        ]


def check(
    path: str | Path,
    *,
    board: Board = STANDARD,
    numba: bool = True,
    quick: bool = False,
    act_timeout: float = Rules.act_timeout,
    overage: float = Rules.overage,
) -> Check:
    """Run the file's code as Kaggle would; this is no sandbox. `quick` plays self-play alone."""
    path, rules = Path(path), Rules(board, act_timeout, overage, "kaggle")
    data = read_submission(path)
    files, main = (read_archive(path), MAIN) if is_archive(path) else ({path.name: data}, path.name)
    result = Check(str(path), len(data))
    if problem := unreadable(main, files[main]):
        result.problems.append(problem)
        return result
    plan = {
        "config": {**board.config(), "actTimeout": act_timeout},
        "overage": overage,
        "probes": [] if quick else probes(board),
        "blocked": [] if numba else ["numba", "llvmlite"],
        "home": str(path.absolute().parent),
    }
    record, source = run_trial(files, main, plan), files[main].decode()
    result.problems = problems_in(record, main, source)
    _measure(result, record, rules)
    result.warnings += _import_warnings(files, main, source) if result.ok else []
    if len(data) > _LARGE_SOURCE and not is_archive(path):
        result.warnings.append(".py files over 5 MB have been seen to fail: build to a .tar.gz")
    if record.of_kind("stateful"):
        result.warnings.append("the agent must see a game from its start, so probes were skipped")
    return result


def _import_warnings(files: dict[str, bytes], main: str, source: str) -> list[str]:
    own = {PurePosixPath(place).parts[0].removesuffix(".py") for place in files}
    found = imports_in(ast.parse(source))
    return unpromised_imports((main, i) for i in found if i.name.partition(".")[0] not in own)


def _measure(result: Check, record: Record, rules: Rules) -> None:
    moves = record.of_kind("answered")
    result.memory_bytes = record.memory
    result.load_seconds = max((e["seconds"] for e in record.of_kind("loaded")), default=0.0)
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

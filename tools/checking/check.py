"""Will Kaggle accept this file, and will it survive there?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from importlib import metadata
from pathlib import Path

from connectx.agents.kernels.accelerator import NUMBA, PLAIN
from connectx.agents.kernels.cpu_features import TARGETS, runnable_targets
from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.checking.diagnosis import problems_in
from connectx.tools.checking.edge_cases import probes
from connectx.tools.checking.findings import Finding, Kind
from connectx.tools.checking.result import Check
from connectx.tools.checking.static_checks import unfit_binaries, unpromised_in_files, unreadable
from connectx.tools.checking.validation_games import Record, rehearse
from connectx.tools.loading.archive import is_archive, read_archive, read_submission
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.runner.specification import MAIN, TORCH
from connectx.tools.storage.files import MEGABYTE
from connectx.tools.workers.runner_worker import RunnerWorker, has_machine_code

MACHINE = "machine code"
# One competitor saw larger .py files fail.
_LARGE_SOURCE = 5 * MEGABYTE
_MOST_OF_A_KIND = 5


def check(
    path: str | Path,
    *,
    board: Board = STANDARD,
    numba: bool = False,
    quick: bool = False,
    act_timeout: float = GameSettings.act_timeout,
    overage: float = GameSettings.overage,
) -> Check:
    """Run the file's code as Kaggle's runner would; this is no sandbox.

    `quick` plays self-play alone. `numba` leaves that importable, which on the runner it is not.
    """
    path = Path(path)
    rules = GameSettings(board, act_timeout, overage, "kaggle")
    data = read_submission(path)
    files, main = (read_archive(path), MAIN) if is_archive(path) else ({path.name: data}, path.name)
    return check_files(path, len(data), files, main, rules, numba=numba, quick=quick)


def check_files(
    path: Path,
    size: int,
    files: Mapping[str, bytes],
    main: str,
    rules: GameSettings,
    *,
    numba: bool = False,
    quick: bool = True,
) -> Check:
    """Check the `files` of a submission. `path` and `size` are what the report calls it."""
    result = Check(str(path), size)
    if finding := unreadable(main, files[main]):
        result.found.append(finding)
        return result
    with ExitStack() as stack:
        seats = [stack.enter_context(closing(RunnerWorker(files, main, numba=numba))) for _ in "12"]
        kaggle()  # While the seats start.
        record = rehearse(seats, rules, None if quick else probes(rules.board))
    result.found += problems_in(record, rules, main, files[main].decode())
    _measure(result, record, rules)
    if result.ok:
        result.found += _time_margin(result, record, rules)
        result.found += _how_it_ran(record, has_machine_code(files[main]))
        result.found += unpromised_in_files(files, main)
    result.found += unfit_binaries(files)
    outside = sorted({file for move in record.moves for file in move.reply.files_read})
    for file in outside[:_MOST_OF_A_KIND]:
        result.found.append(Finding(Kind.READS_OUTSIDE, "", {"file": file}))
    if size > _LARGE_SOURCE and not is_archive(path):
        result.found.append(Finding(Kind.LARGE_SOURCE))
    if record.is_stateful:
        result.found.append(Finding(Kind.STATEFUL))
    return result


def _paths_taken(record: Record) -> set[str]:
    return {path for move in record.moves for path in move.reply.kernels.paths}


def _measure(result: Check, record: Record, rules: GameSettings) -> None:
    moves = record.moves
    if record.loads and record.loads[0].callables:
        result.entry = record.loads[0].callables[-1].name
    result.memory_bytes = record.memory
    result.seat_memory_bytes = record.seat_memory
    result.uses_torch = any(move.reply.uses_torch for move in moves)
    result.load_seconds = max((load.seconds for load in record.loads), default=0.0)
    result.first_move_seconds = max((m.reply.seconds for m in moves if m.is_first), default=0.0)
    result.slowest_move_seconds = max((move.reply.seconds for move in moves), default=0.0)
    left = (move.overage - max(move.reply.seconds - rules.act_timeout, 0) for move in moves)
    result.overage_used_seconds = rules.overage - min(left, default=rules.overage)
    if result.ok:
        # A file with no kernels is plain Python by nature.
        paths = _paths_taken(record)
        slowest = next((p for p in (PLAIN, NUMBA, *reversed(TARGETS)) if p in paths), PLAIN)
        result.played_with = MACHINE if slowest in TARGETS else slowest
        result.target = slowest if slowest in TARGETS else ""


def _time_margin(result: Check, record: Record, rules: GameSettings) -> Iterator[Finding]:
    later = max((move.reply.seconds for move in record.moves if not move.is_first), default=0.0)
    used = result.overage_used_seconds
    if later > 0.8 * rules.act_timeout or used > rules.overage / 3:
        facts = {"slowest": later, "limit": rules.act_timeout, "used": used}
        yield Finding(Kind.THIN_MARGIN, "", {**facts, "overage": rules.overage})


def _how_it_ran(record: Record, carries_machine_code: bool) -> Iterator[Finding]:
    """Where the rehearsal was not what the runner will do, and what the agent said of it."""
    replies = [move.reply for move in record.moves]
    runners_target = next(iter(TARGETS))
    if carries_machine_code and runners_target not in runnable_targets():
        yield Finding(Kind.HOST_PROCESSOR, "", {"target": runners_target})
        yield Finding(Kind.MACHINE_CODE, "", {"target": runners_target})
    elif PLAIN in _paths_taken(record):
        setbacks = dict.fromkeys(text for reply in replies for text in reply.kernels.setbacks)
        reason = ", and ".join(setbacks) or "no machine code fits"
        yield Finding(Kind.PLAIN_PYTHON, "", {"reason": reason})
    if any(reply.uses_torch for reply in replies):
        yield from _torch_version()
    notices = dict.fromkeys(notice for reply in replies for notice in reply.notices)
    for notice in list(notices)[:_MOST_OF_A_KIND]:
        yield Finding(Kind.NOTICE, "", {"notice": notice})


def _torch_version() -> Iterator[Finding]:
    runner = "{}.{}".format(*TORCH)
    with suppress(metadata.PackageNotFoundError):
        here = ".".join(metadata.version("torch").split(".")[:2])
        if here != runner:
            yield Finding(Kind.TORCH_VERSION, "", {"runner": runner, "here": here})

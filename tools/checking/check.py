"""Check whether Kaggle will accept a file, and whether the agent in it will survive there.

`check` works in three steps:

1. Make sure that Kaggle could compile the file.
2. Play validation games: under Kaggle's own referee, in two processes that imitate its runner.
3. Turn the record of those games into findings and figures.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path

from connectx.agents.kernels.accelerator import NUMBA, PLAIN
from connectx.agents.kernels.cpu_features import RUNNERS_TARGET, TARGETS, runnable_targets
from connectx.agents.native.loader import CARRIED_FOLDER, can_run_carried_libraries
from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.checking.diagnosis import problems_in
from connectx.tools.checking.edge_cases import edge_cases
from connectx.tools.checking.findings import Finding, Kind
from connectx.tools.checking.result import Check
from connectx.tools.checking.static_checks import (
    unloadable_binaries,
    unpromised_in_files,
    unreadable,
)
from connectx.tools.checking.validation_games import Move, ValidationRecord, play_validation_games
from connectx.tools.loading.archive import is_archive, read_archive, read_submission
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.runner.specification import MAIN, TORCH
from connectx.tools.storage.files import MEGABYTE
from connectx.tools.workers.own_libraries import NATIVE
from connectx.tools.workers.runner_worker import RunnerWorker, has_machine_code

MACHINE = "machine code"
# One competitor saw larger .py files fail.
_LARGE_SOURCE = 5 * MEGABYTE
_MAX_FINDINGS_OF_A_KIND = 5
# An agent that uses more than these shares of its time may run out on a slower machine.
_SAFE_SHARE_OF_A_MOVE = 0.8
_SAFE_SHARE_OF_OVERAGE = 1 / 3


def check(
    path: str | Path,
    *,
    board: Board = STANDARD,
    numba: bool = False,
    quick: bool = False,
    act_timeout: float = GameSettings.act_timeout,
    overage: float = GameSettings.overage,
) -> Check:
    """Run a submission as Kaggle's runner would, and report what would go wrong there.

    The file's code really runs, with your permissions: this is not a sandbox.

    Args:
        path: A .py file or a .tar.gz archive.
        board: The board to play on.
        numba: Let the file import numba, which it cannot on the runner.
        quick: Play one game of self-play only, with no other games and no edge cases.
        act_timeout: The seconds allowed for each move.
        overage: The extra seconds that an agent may spend over a whole game.

    Returns:
        The findings and the figures. The file is safe to upload only if the result is `ok`.

    Raises:
        InputError: If the file cannot be read, or is not of a type or size that Kaggle takes.
    """
    path = Path(path)
    game_settings = GameSettings(board, act_timeout, overage, "kaggle")
    data = read_submission(path)
    if is_archive(path):
        files = read_archive(path)
        main = MAIN
    else:
        files = {path.name: data}
        main = path.name
    return check_files(path, len(data), files, main, game_settings, numba=numba, quick=quick)


def check_files(
    path: Path,
    size: int,
    files: Mapping[str, bytes],
    main: str,
    game_settings: GameSettings,
    *,
    numba: bool = False,
    quick: bool = True,
) -> Check:
    """Check the `files` of a submission. `path` and `size` are what the report calls it."""
    result = Check(str(path), size)
    if finding := unreadable(main, files[main]):
        result.found.append(finding)
        return result
    with (
        closing(RunnerWorker(files, main, numba=numba)) as first,
        closing(RunnerWorker(files, main, numba=numba)) as second,
    ):
        kaggle()  # Import it while the agent processes start.
        positions = None if quick else edge_cases(game_settings.board)
        record = play_validation_games([first, second], game_settings, positions)
    result.found += problems_in(record, game_settings, main, files[main].decode())
    _measure(result, record, game_settings)
    if result.ok:
        result.found += _time_margin(result, record, game_settings)
        result.found += _findings_on_kernels(record, has_machine_code(files[main]))
        if f"\n'{CARRIED_FOLDER}/".encode() in files[main] and not can_run_carried_libraries():
            result.found.append(Finding(Kind.NATIVE_LIBRARY))
        if result.uses_torch:
            result.found += _torch_version()
        result.found += _agents_notices(record)
        result.found += unpromised_in_files(files, main)
    result.found += unloadable_binaries(files)
    files_outside = sorted({file for move in record.moves for file in move.reply.files_read})
    for file in files_outside[:_MAX_FINDINGS_OF_A_KIND]:
        result.found.append(Finding(Kind.READS_OUTSIDE, facts={"file": file}))
    if size > _LARGE_SOURCE and not is_archive(path):
        result.found.append(Finding(Kind.LARGE_SOURCE))
    if record.is_stateful:
        result.found.append(Finding(Kind.STATEFUL))
    return result


def _paths_taken(record: ValidationRecord) -> set[str]:
    return {path for move in record.moves for path in move.reply.kernels.paths}


def _measure(result: Check, record: ValidationRecord, game_settings: GameSettings) -> None:
    """Fill in the figures of `result`."""
    moves = record.moves
    if record.loads and record.loads[0].callables:
        result.entry = record.loads[0].callables[-1].name
    result.memory_bytes = record.memory
    result.seat_memory_bytes = record.process_memory
    result.uses_torch = any(move.reply.uses_torch for move in moves)
    result.load_seconds = max((load.seconds for load in record.loads), default=0.0)
    first_moves = [move for move in moves if move.is_first]
    result.first_move_seconds = _slowest(first_moves)
    result.slowest_move_seconds = _slowest(moves)
    overage_left = [
        move.overage - max(move.reply.seconds - game_settings.act_timeout, 0) for move in moves
    ]
    result.overage_used_seconds = game_settings.overage - min(
        overage_left, default=game_settings.overage
    )
    if not result.ok:
        return
    path = _slowest_path(record)
    if path in TARGETS:
        result.played_with = MACHINE
        result.target = path
    else:
        result.played_with = path


def _slowest(moves: list[Move]) -> float:
    return max((move.reply.seconds for move in moves), default=0.0)


def _slowest_path(record: ValidationRecord) -> str:
    """Return the slowest way in which any kernel ran. A file with none is plain Python."""
    taken = _paths_taken(record)
    for path in (PLAIN, NUMBA, *reversed(TARGETS), NATIVE):
        if path in taken:
            return path
    return PLAIN


def _time_margin(
    result: Check, record: ValidationRecord, game_settings: GameSettings
) -> Iterator[Finding]:
    # The first move includes loading, which the overage is there to pay for.
    slowest = _slowest([move for move in record.moves if not move.is_first])
    used = result.overage_used_seconds
    is_slow = slowest > _SAFE_SHARE_OF_A_MOVE * game_settings.act_timeout
    if is_slow or used > _SAFE_SHARE_OF_OVERAGE * game_settings.overage:
        facts = {
            "slowest": slowest,
            "limit": game_settings.act_timeout,
            "used": used,
            "overage": game_settings.overage,
        }
        yield Finding(Kind.THIN_MARGIN, facts=facts)


def _findings_on_kernels(record: ValidationRecord, carries_machine_code: bool) -> Iterator[Finding]:
    """Yield a finding where the kernels did not run as they will on the runner."""
    replies = [move.reply for move in record.moves]
    if carries_machine_code and RUNNERS_TARGET not in runnable_targets():
        yield Finding(Kind.HOST_PROCESSOR, facts={"target": RUNNERS_TARGET})
        yield Finding(Kind.MACHINE_CODE, facts={"target": RUNNERS_TARGET})
    elif PLAIN in _paths_taken(record):
        setbacks = dict.fromkeys(text for reply in replies for text in reply.kernels.setbacks)
        reason = ", and ".join(setbacks) or "no machine code fits"
        yield Finding(Kind.PLAIN_PYTHON, facts={"reason": reason})


def _agents_notices(record: ValidationRecord) -> Iterator[Finding]:
    notices = dict.fromkeys(notice for move in record.moves for notice in move.reply.notices)
    for notice in list(notices)[:_MAX_FINDINGS_OF_A_KIND]:
        yield Finding(Kind.NOTICE, facts={"notice": notice})


def _torch_version() -> Iterator[Finding]:
    runner = "{}.{}".format(*TORCH)
    with suppress(metadata.PackageNotFoundError):
        here = ".".join(metadata.version("torch").split(".")[:2])
        if here != runner:
            yield Finding(Kind.TORCH_VERSION, facts={"runner": runner, "here": here})

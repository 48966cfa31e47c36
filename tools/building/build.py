"""Build an agent into one file that is ready to upload.

`build` works in five steps, and writes nothing unless all before have passed:

1. Load the agent, and record how it plays (`loading`).
2. Bundle it into one file (`bundling`).
3. Ask that file the same positions, and expect the same moves (`comparison`).
4. Play it under the runner's conditions (`checking`).
5. Write it.
"""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.tools.building.comparison import Comparison, compare
from connectx.tools.building.discrepancies import discrepancies, finding_of_failure
from connectx.tools.building.output import (
    DEFAULT_OUTPUT,
    replace_output,
    require_not_among,
    require_submission_suffix,
)
from connectx.tools.building.result import Build
from connectx.tools.bundling.bundle import bundle
from connectx.tools.checking.check import check_files
from connectx.tools.checking.findings import Finding, Kind
from connectx.tools.checking.result import Check
from connectx.tools.loading.agent import Agent, AgentLike, BuiltIn, Program
from connectx.tools.loading.archive import archive_of, is_archive
from connectx.tools.loading.constants import parse_file_spec
from connectx.tools.loading.load import load, require_present
from connectx.tools.loading.notebook.report import DEFAULT_SECONDS
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import MAIN, MAX_FILE_BYTES
from connectx.tools.storage.locks import claim
from connectx.tools.workers.runner_worker import RunnerWorker


def build(
    agent: AgentLike = "champion",
    output: str | Path = DEFAULT_OUTPUT,
    *,
    board: Board = STANDARD,
    include: Sequence[str | Path] = (),
    seconds: float = DEFAULT_SECONDS,
) -> Build:
    """Write an agent as one file that is ready to upload.

    Args:
        agent: A spec such as "minimax:depth=5", a Python file, a notebook, or a function.
        output: The .py file or .tar.gz archive to write.
        board: The board to compile for, and to check on.
        include: Data files or folders to embed.
        seconds: The time limit for running a notebook.

    Returns:
        The result. If it is not `ok`, a notice says why, and `output` has not been touched.

    Raises:
        InputError: If the agent cannot be loaded, or `output` cannot be written.
    """
    result = attempt_build(agent, Path(output), board, include, seconds)
    if not result.ok:
        notify(f"the build failed, and {output} was left as it was: {result.check.problems[0]}")
    return result


def attempt_build(
    agent: AgentLike, output: Path, board: Board, include: Sequence[str | Path], seconds: float
) -> Build:
    """Do as `build` does, but give no notice of a failure: the caller shows the result."""
    require_submission_suffix(output)
    if isinstance(agent, str | Path):
        require_not_among(output, [parse_file_spec(str(agent)).path])
    paths = [include] if isinstance(include, str | Path) else include
    includes = tuple(Path(path).expanduser() for path in paths)
    game_settings = GameSettings(board, referee="kaggle")
    require_present(agent)
    with claim(output):
        loaded = load(agent, Request(game_settings, Purpose.UPLOAD, includes, seconds))
        if includes and isinstance(loaded.code, BuiltIn):
            raise InputError("--include is for your own agent file; a built-in takes model=FILE")
        if seconds != DEFAULT_SECONDS and loaded.notebook is None:
            notify("--seconds limits the run of a notebook, and has no effect here")
        require_not_among(output, _inputs_of(loaded))
        return _build(loaded, output, game_settings)


def _inputs_of(agent: Agent) -> list[Path]:
    """Return the user's files that the agent is made from."""
    if isinstance(agent.code, BuiltIn):
        options = pickle.loads(agent.code.pickled).options()
        return [Path(options[option]) for option in agent.code.files]
    return list(agent.code.inputs) if isinstance(agent.code, Program) else []


def _fault_of_source(agent: Agent) -> Finding | None:
    """Return the finding for how the source itself failed when it was tried, if it did."""
    fault = agent.reference.fault if agent.reference else None
    if fault is None or fault.reply.failure is None:
        return None
    return finding_of_failure(fault.reply.failure, fault, agent.entry.place)


def _build(agent: Agent, output: Path, game_settings: GameSettings) -> Build:
    source_fault = _fault_of_source(agent)
    if source_fault and source_fault.kind in (
        Kind.NO_ANSWER,
        Kind.CRASH,
        Kind.LIBRARY_MISSING_HERE,
    ):
        # The built file could only show the same, and a hang would cost another whole clock.
        return Build(output, agent, Check(str(output), 0, [source_fault]))
    bundled = bundle(agent, game_settings.board)
    if is_archive(output):
        content = archive_of(bundled.content)
        main = MAIN
    else:
        content = bundled.content
        main = output.name
    if len(content) > MAX_FILE_BYTES:
        raise InputError("the bundle is over Kaggle's limit of 100 MB")
    files = {main: bundled.content}
    result = _compare_with_source(agent, output, files, main)
    if not result.ok:
        return result
    checked = check_files(output, len(content), files, main, game_settings)
    checked.found += result.check.found
    if bundled.compiler_error:
        checked.found.append(Finding(Kind.NO_MACHINE_CODE, facts={"error": bundled.compiler_error}))
    if not checked.ok:
        # That the source could not be compared says nothing more about a file that fails.
        checked.found = [
            finding for finding in checked.found if finding.kind is not Kind.NO_COMPARISON
        ]
        return replace(result, check=checked)
    if source_fault:
        checked.found.append(Finding(Kind.FAILS_AT_HOME, facts={"finding": source_fault}))
    return replace(result, check=checked, kept_as=replace_output(output, content))


def _compare_with_source(agent: Agent, output: Path, files: dict[str, bytes], main: str) -> Build:
    """Return the build so far, with what comparing the file with its source has found."""
    check = Check(str(output), 0)
    if agent.notebook:
        for doubt in agent.notebook.doubts:
            check.found.append(Finding(Kind.NOTEBOOK, facts={"doubt": doubt}))
    if not isinstance(agent.code, Program) or agent.reference is None:
        return Build(output, agent, check)
    comparison = _compare(agent, agent.code, files, main)
    check.found += discrepancies(agent, comparison, main)
    if comparison.difference:
        position = Position.from_moves(
            comparison.difference.turn.moves, agent.reference.game_settings.board
        )
        return Build(output, agent, check, difference=position)
    compared = None if comparison.explanation else comparison.same
    return Build(output, agent, check, compared=compared)


def _compare(agent: Agent, program: Program, files: dict[str, bytes], main: str) -> Comparison:
    # torch's generator can be seeded only once torch is imported.
    imported_first = tuple(program.libraries & {"torch"})
    with closing(RunnerWorker(files, main, imported_first=imported_first)) as worker:
        return compare(agent, worker)

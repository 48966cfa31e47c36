"""Load an agent, bundle it, compare it with its source, check it, and only then write it."""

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
    require_fit_output,
    require_not_among,
)
from connectx.tools.building.result import Build
from connectx.tools.bundling.bundle import bundle
from connectx.tools.checking.check import check_files
from connectx.tools.checking.findings import Finding, Kind
from connectx.tools.checking.result import Check
from connectx.tools.loading.agent import Agent, AgentLike, BuiltIn, Program
from connectx.tools.loading.archive import archive_of, is_archive
from connectx.tools.loading.load import load, require_present
from connectx.tools.loading.notebook.report import DEFAULT_SECONDS
from connectx.tools.loading.python_source import split_function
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
    """Write a spec, a file, a notebook or a function as one file that is ready to upload.

    `include` names data files to embed, and `seconds` limits the run of a notebook. If the result
    is not `ok`, a notice says why, and `output` has not been touched. Raises InputError if the
    agent cannot be loaded.
    """
    result = attempt_build(agent, Path(output), board, include, seconds)
    if not result.ok:
        notify(f"the build failed, and {output} was left as it was: {result.check.problems[0]}")
    return result


def attempt_build(
    agent: AgentLike, output: Path, board: Board, include: Sequence[str | Path], seconds: float
) -> Build:
    """As `build`, for a caller that shows the result itself."""
    require_fit_output(output)
    if isinstance(agent, str | Path):
        require_not_among(output, [split_function(str(agent))[0]])
    paths = [include] if isinstance(include, str | Path) else include
    includes = tuple(Path(path).expanduser() for path in paths)
    rules = GameSettings(board, referee="kaggle")
    require_present(agent)
    with claim(output):
        loaded = load(agent, Request(rules, Purpose.UPLOAD, includes, seconds))
        if includes and isinstance(loaded.code, BuiltIn):
            raise InputError("--include is for your own agent file; a built-in takes model=FILE")
        if seconds != DEFAULT_SECONDS and loaded.notebook is None:
            notify("--seconds limits the run of a notebook, and has no effect here")
        require_not_among(output, _inputs_of(loaded))
        return _build(loaded, output, rules)


def _inputs_of(agent: Agent) -> list[Path]:
    if isinstance(agent.code, BuiltIn) and agent.code.model is not None:
        return [Path(pickle.loads(agent.code.pickled).model)]
    return list(agent.code.inputs) if isinstance(agent.code, Program) else []


def _fault_at_home(agent: Agent) -> Finding | None:
    fault = agent.reference.fault if agent.reference else None
    if fault is None or fault.reply.failure is None:
        return None
    return finding_of_failure(fault.reply.failure, fault, agent.entry.place)


def _build(agent: Agent, output: Path, rules: GameSettings) -> Build:
    at_home = _fault_at_home(agent)
    if at_home and at_home.kind in (Kind.NO_ANSWER, Kind.LIBRARY_MISSING_HERE):
        # The built file could only show the same, and a hang would cost another whole clock.
        return Build(output, agent, Check(str(output), 0, [at_home]))
    bundled = bundle(agent, rules.board)
    content = archive_of(bundled.content) if is_archive(output) else bundled.content
    if len(content) > MAX_FILE_BYTES:
        raise InputError("the bundle is over Kaggle's limit of 100 MB")
    main = MAIN if is_archive(output) else output.name
    files = {main: bundled.content}
    result = _compared(agent, output, files, main)
    if not result.ok:
        return result
    checked = check_files(output, len(content), files, main, rules)
    checked.found += result.check.found
    if bundled.compiler_error:
        checked.found.append(Finding(Kind.NO_MACHINE_CODE, "", {"error": bundled.compiler_error}))
    if not checked.ok:
        # That the source could not be compared says nothing more about a file that fails.
        checked.found = [f for f in checked.found if f.kind is not Kind.NO_COMPARISON]
        return replace(result, check=checked)
    if at_home:
        checked.found.append(Finding(Kind.FAILS_AT_HOME, "", {"finding": at_home}))
    return replace(result, check=checked, kept_as=replace_output(output, content))


def _compared(agent: Agent, output: Path, files: dict[str, bytes], main: str) -> Build:
    """The build so far: what comparing the file with its source has found."""
    check = Check(str(output), 0)
    for doubt in agent.notebook.doubts if agent.notebook else ():
        check.found.append(Finding(Kind.NOTEBOOK, "", {"doubt": doubt}))
    if not isinstance(agent.code, Program) or agent.reference is None:
        return Build(output, agent, check)
    comparison = _compare(agent, agent.code, files, main)
    check.found += discrepancies(agent, comparison, main)
    if comparison.difference:
        position = Position.from_moves(comparison.difference[0].moves, agent.reference.rules.board)
        return Build(output, agent, check, difference=position)
    return Build(output, agent, check, None if comparison.explanation else comparison.same)


def _compare(agent: Agent, program: Program, files: dict[str, bytes], main: str) -> Comparison:
    # torch's generator can be seeded only once torch is imported.
    imported_first = tuple(program.libraries & {"torch"})
    with closing(RunnerWorker(files, main, imported_first=imported_first)) as worker:
        return compare(agent, worker)

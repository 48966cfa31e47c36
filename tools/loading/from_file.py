"""Loads a Python file, with the modules and the data that it uses."""

from __future__ import annotations

import ast
import codecs
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from connectx.tools.loading.agent import Agent, Entry, Obstacle, Origin, Submission
from connectx.tools.loading.digests import digest_of_files
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.from_submission import load_submission
from connectx.tools.loading.packing import files_in, pack
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.trial import Trial, try_project, try_snapshot
from connectx.tools.runner.specification import BASELINES
from connectx.tools.workers.replies import Answer


def load_file(name: str, path: Path, function: str | None, request: Request) -> Agent:
    project = Project.around(path)
    if request.by_kaggles_rule:
        submission = _as_a_submission(project, function, request)
        return load_submission(name, path.name, submission, request)
    digest = digest_of_files(project.files())
    working_folder = project.working_folder(request.includes)
    pack(project, "", working_folder, request.includes)  # Refuses a bad include before any run.
    trial = try_project(project, working_folder, EntryRule(str(path), function), request)
    shipped = trial
    if trial.snapshot:
        shipped = try_snapshot(trial.snapshot, working_folder, project.folders, request)
    agent = agent_of_trial(name, Entry(trial.choice.function, path.name), shipped, request)
    return replace(
        agent,
        digest=digest,
        kaggle_would_call=trial.choice.kaggle_would_call,
        obstacles=tuple(_obstacles(trial)),
        reference=trial.sample,
        files_unused=tuple(path for path in agent.files_unused if not _was_read(path, trial)),
    )


def agent_of_trial(name: str, entry: Entry, trial: Trial, request: Request) -> Agent:
    """The agent, with as much of its data as the purpose asks for."""
    takes_all_data = request.purpose in (Purpose.CLUSTER, Purpose.RUNNER)
    program = trial.program(request.includes, trial.files_read if takes_all_data else ())
    if request.is_for_a_bundle:
        program = trial.without_baselines(program)
    if request.purpose is Purpose.CLUSTER:
        program = replace(program, home=None)
    packed = {path.resolve() for path in program.inputs}
    included = [file for path in request.includes for file in files_in(path)]
    unused = [f for f in included if f.suffix != ".py" and not _was_read(f, trial)]
    named = trial.project.files_named(trial.working_folder)
    return Agent(
        name=name,
        origin=Origin.FILE,
        entry=entry,
        code=program,
        digest=digest_of_files(trial.project.files()),
        data_files=tuple(sorted(trial.files_read | named)),
        variables=trial.project.variables,
        reference=trial.sample,
        files_lacking=tuple(sorted(f for f in trial.files_read if f.resolve() not in packed)),
        files_unused=tuple(unused) if trial.sample.turns else (),
    )


def _was_read(file: Path, trial: Trial) -> bool:
    return file.resolve() in {Path(path).resolve() for path in trial.sample.files_read}


def _as_a_submission(project: Project, function: str | None, request: Request) -> Submission:
    root = project.root
    places = {name: m.path.relative_to(root).as_posix() for name, m in project.modules.items()}
    main = places.pop(project.main)
    home = None if request.purpose is Purpose.CLUSTER else str(root)
    return Submission(project.files(), main, places, function, home)


def _is_plain_utf_8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return not data.startswith(codecs.BOM_UTF8) and b"\0" not in data


def _obstacles(trial: Trial) -> Iterator[Obstacle]:
    project = trial.project
    libraries = {found.name.partition(".")[0] for _, found in project.outside if not found.optional}
    answers = [turn.reply.outcome for turn in trial.sample.turns]
    if not _is_plain_utf_8(project.path.read_bytes()):
        yield Obstacle.ENCODING
    if any(getattr(node, "id", "") == "__file__" for node in ast.walk(project.trees[0])):
        yield Obstacle.OWN_PATH
    if any(module.source and name != project.main for name, module in project.modules.items()):
        yield Obstacle.MODULES
    if "connectx" in libraries:
        yield Obstacle.CONNECTX
    if libraries.intersection(BASELINES):
        yield Obstacle.BASELINES
    if trial.files_read:
        yield Obstacle.DATA
    if any(isinstance(answer, Answer) and answer.move != answer.meant for answer in answers):
        yield Obstacle.MOVE_TYPE

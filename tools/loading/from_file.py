"""Load a Python file as an agent, with the modules and the data that it uses.

`load_file` works in three steps:

1. Follow the file's imports, to get its project.
2. Try the project in a child process, which shows its entry and the files that it reads.
3. Pack all that into an `Agent`, and note why the bare file might fail on Kaggle.
"""

from __future__ import annotations

import ast
import codecs
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from connectx.tools.loading.agent import Agent, Entry, Obstacle, Origin, Submission
from connectx.tools.loading.constants import FileSpec
from connectx.tools.loading.digests import digest_of_files
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.from_submission import load_submission
from connectx.tools.loading.packing import files_in, pack
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.trial import Trial, trial_to_ship, try_project
from connectx.tools.runner.specification import BASELINES
from connectx.tools.workers.replies import Answer


def load_file(name: str, spec: FileSpec, request: Request) -> Agent:
    """Load the file of `spec`, with the entry and the constants that it names."""
    path, function, constants = spec
    project = Project.around(path)
    project.set_constants(constants)
    if request.by_kaggles_rule:
        submission = _as_a_submission(project, function, request)
        return load_submission(name, path.name, submission, request)
    digest = digest_of_files(project.files())
    working_folder = project.working_folder(request.includes)
    pack(project, "", working_folder, request.includes)  # Refuses a bad include before any run.
    trial = try_project(project, working_folder, EntryRule(str(path), function), request)
    entry = Entry(trial.choice.function, path.name)
    agent = agent_of_trial(name, entry, trial_to_ship(trial, request), request)
    return replace(
        agent,
        digest=digest,
        kaggle_would_call=trial.choice.kaggle_would_call,
        obstacles=tuple(_obstacles(trial)),
        reference=trial.sample,
        files_unused=_never_read(agent.files_unused, trial),
    )


def agent_of_trial(name: str, entry: Entry, trial: Trial, request: Request) -> Agent:
    """Return the agent that was tried, with as much of its data as the purpose needs."""
    takes_all_data = request.purpose in (Purpose.CLUSTER, Purpose.RUNNER)
    files_to_pack = trial.files_read if takes_all_data else ()
    program = trial.program(request.includes, files_to_pack)
    if request.is_for_a_bundle:
        program = trial.without_baselines(program)
    if request.purpose is Purpose.CLUSTER:
        program = replace(program, local_folder=None)
    packed = {path.resolve() for path in program.inputs}
    included = [file for path in request.includes for file in files_in(path)]
    lacking = [file for file in trial.files_read if file.resolve() not in packed]
    included_data = [file for file in included if file.suffix != ".py"]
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
        files_lacking=tuple(sorted(lacking)),
        files_unused=_never_read(included_data, trial) if trial.sample.turns else (),
    )


def _never_read(files: Iterable[Path], trial: Trial) -> tuple[Path, ...]:
    read = {Path(path).resolve() for path in trial.sample.files_read}
    return tuple(file for file in files if file.resolve() not in read)


def _as_a_submission(project: Project, function: str | None, request: Request) -> Submission:
    root = project.root
    places = {
        name: module.path.relative_to(root).as_posix() for name, module in project.modules.items()
    }
    main = places.pop(project.main)
    local_folder = None if request.purpose is Purpose.CLUSTER else str(root)
    return Submission(
        project.files(), main, modules=places, function=function, local_folder=local_folder
    )


def _is_plain_utf_8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return not data.startswith(codecs.BOM_UTF8) and b"\0" not in data


def _obstacles(trial: Trial) -> Iterator[Obstacle]:
    """Yield each reason why the bare file would not play on Kaggle as it does here."""
    project = trial.project
    libraries = {found.package for _, found in project.library_imports if not found.optional}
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
    if any(found.package == "numba" for _, found in project.library_imports):
        yield Obstacle.NUMBA
    if trial.files_read:
        yield Obstacle.DATA
    if any(
        isinstance(answer, Answer) and answer.move != answer.converted_move for answer in answers
    ):
        yield Obstacle.MOVE_TYPE

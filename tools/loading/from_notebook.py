"""Loads a saved notebook: it is run, and then its agent goes the way of a file or a function."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Agent, Entry, Origin, Pickled, Submission
from connectx.tools.loading.built_file import is_built
from connectx.tools.loading.digests import digest_of_bytes, digest_of_files
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.from_submission import load_submission
from connectx.tools.loading.move_sample import Sample, take_sample
from connectx.tools.loading.notebook.run import NotebookRun
from connectx.tools.loading.packing import files_in
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.trial import Trial, try_project, try_snapshot
from connectx.tools.storage.files import MEGABYTE, read_bytes

# A file that the code names may be read only late in a game. A large one is more likely a data set.
_LARGEST_NAMED_FILE = 20 * MEGABYTE


def load_notebook(name: str, path: Path, function: str | None, request: Request) -> Agent:
    for included in request.includes:
        if not included.exists():
            raise InputError(f"cannot read {included}: no such file or directory")
    # Its folder will be gone, so its trial must find all the data that it needs, as for a bundle.
    as_for_a_bundle = replace(request, purpose=Purpose.RUNNER, includes=())
    with NotebookRun(path, function, request.seconds) as run:
        as_for_a_bundle = replace(as_for_a_bundle, scratch=run.copy.top.parent)
        if run.found.file:
            agent = _from_written_file(run, run.found.file, request, as_for_a_bundle)
        else:
            agent = _from_function(run, request, as_for_a_bundle)
    return replace(agent, name=name, origin=Origin.NOTEBOOK, notebook=run.found.report)


def _from_written_file(
    run: NotebookRun, file: Path, request: Request, as_for_a_bundle: Request
) -> Agent:
    found = run.found
    content = read_bytes(file)
    if is_built(content):
        submission = Submission({file.name: content}, file.name)
        agent = load_submission(file.name, found.entry.place, submission, request)
        return replace(agent, entry=found.entry) if found.entry.function else agent
    try:
        project = Project.around(file, found.import_folders)
    except InputError as error:
        cause = str(error).replace(str(file), file.name)
        raise InputError(f"{cause} ({found.entry.place})") from None
    rule = EntryRule(found.entry.place, found.entry.function or None, last_wins=True)
    trial = try_project(project, found.working_folder, rule, as_for_a_bundle)
    shipped = trial
    if trial.snapshot:
        shipped = try_snapshot(
            trial.snapshot, found.working_folder, project.folders, as_for_a_bundle
        )
    entry = Entry(trial.choice.function, found.entry.place)
    agent = _agent(run, entry, shipped, trial.sample, request)
    return replace(agent, kaggle_would_call=trial.choice.kaggle_would_call)


def _from_function(run: NotebookRun, request: Request, as_for_a_bundle: Request) -> Agent:
    found = run.found
    try:
        frozen = run.snapshot()
    except InputError:
        if request.is_for_a_bundle:
            raise
        pickled = run.pickled()
        return Agent("", Origin.NOTEBOOK, found.entry, Pickled(pickled), digest_of_bytes(pickled))
    reference = None
    if request.purpose is Purpose.UPLOAD:
        reference = take_sample(run, request.rules)
    trial = try_snapshot(frozen, found.working_folder, found.import_folders, as_for_a_bundle)
    return _agent(run, found.entry, trial, reference, request)


def _agent(
    run: NotebookRun, entry: Entry, trial: Trial, reference: Sample | None, request: Request
) -> Agent:
    """The files that the agent reads go with it, since the notebook may have made them."""
    copy = run.copy
    named = trial.project.files_named(trial.working_folder)
    files = trial.files_read | {f for f in named if f.stat().st_size <= _LARGEST_NAMED_FILE}
    for included in request.includes:
        path = Path(os.path.abspath(included))
        is_mirrored = path.is_relative_to(copy.real_top) and copy.to_scratch(path).exists()
        files.update(files_in(copy.to_scratch(path) if is_mirrored else path))
    inside = {file for file in files if file.is_relative_to(copy.top)}
    program = trial.without_baselines(trial.program(sorted(files - inside), inside))
    written = set(run.found.written)
    inputs = {copy.to_real(p): place for p, place in program.inputs.items() if p not in written}
    program = replace(program, home=None, inputs=inputs)
    sources = {place: text.encode() for place, text in program.sources.items()}
    digest = digest_of_files(sources | program.data)
    agent = Agent("", Origin.NOTEBOOK, entry, program, digest)
    return replace(agent, variables=trial.project.variables, reference=reference)

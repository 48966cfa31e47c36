"""Load a saved notebook as an agent.

`load_notebook` runs the notebook in a scratch copy of its folder (see the `notebook` package). The
agent is then either a file that the notebook wrote, or a function in its memory. Either one is
tried in a child process, and packed with all the data files that it reads.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Agent, Entry, Origin, Pickled, Submission
from connectx.tools.loading.built_file import is_built
from connectx.tools.loading.constants import FileSpec
from connectx.tools.loading.digests import digest_of_bytes, digest_of_files
from connectx.tools.loading.entry import EntryRule
from connectx.tools.loading.from_submission import load_submission
from connectx.tools.loading.move_sample import Sample, take_sample
from connectx.tools.loading.notebook.run import NotebookRun
from connectx.tools.loading.notebook.scratch_copy import ScratchCopy
from connectx.tools.loading.packing import files_in
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.trial import Trial, trial_to_ship, try_project, try_snapshot
from connectx.tools.storage.files import MEGABYTE, read_bytes

# A file that the code names may be read only late in a game. A large one is more likely a data set.
_LARGEST_NAMED_FILE = 20 * MEGABYTE


def load_notebook(name: str, spec: FileSpec, request: Request) -> Agent:
    """Run the notebook of `spec` with the constants that it sets, and load its agent."""
    for included in request.includes:
        if not included.exists():
            raise InputError(f"cannot read {included}: no such file or directory")
    # Its folder will be gone, so its trial must find all the data that it needs, as for a bundle.
    trial_request = replace(request, purpose=Purpose.RUNNER, includes=())
    with NotebookRun(spec.path, spec.function, request.seconds, spec.constants) as run:
        trial_request = replace(trial_request, scratch=run.copy.top.parent)
        if run.found.file:
            agent = _from_written_file(run, run.found.file, request, trial_request)
        else:
            agent = _from_function(run, request, trial_request)
    return replace(agent, name=name, origin=Origin.NOTEBOOK, notebook=run.found.report)


def _from_written_file(
    run: NotebookRun, file: Path, request: Request, trial_request: Request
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
    trial = try_project(project, found.working_folder, rule, trial_request)
    shipped = trial_to_ship(trial, trial_request)
    entry = Entry(trial.choice.function, found.entry.place)
    agent = _packed_agent(run, entry, shipped, trial.sample, request)
    return replace(agent, kaggle_would_call=trial.choice.kaggle_would_call)


def _from_function(run: NotebookRun, request: Request, trial_request: Request) -> Agent:
    found = run.found
    try:
        snapshot = run.snapshot()
    except InputError:
        if request.is_for_a_bundle:
            raise
        snapshot = None
    # A snapshot is restored for every game, and numba would compile it anew each time.
    if snapshot is None or ("numba" in snapshot.modules and not request.is_for_a_bundle):
        pickled = run.pickled()
        return Agent("", Origin.NOTEBOOK, found.entry, Pickled(pickled), digest_of_bytes(pickled))
    reference = None
    if request.purpose is Purpose.UPLOAD:
        reference = take_sample(run, request.game_settings)
    trial = try_snapshot(snapshot, found.working_folder, found.import_folders, trial_request)
    return _packed_agent(run, found.entry, trial, reference, request)


def _packed_agent(
    run: NotebookRun, entry: Entry, trial: Trial, reference: Sample | None, request: Request
) -> Agent:
    """Return the agent with the files that it reads, since the notebook may have made them."""
    copy = run.copy
    files = _data_files(copy, trial, request.includes)
    inside = {file for file in files if file.is_relative_to(copy.top)}
    program = trial.without_baselines(trial.program(sorted(files - inside), inside))
    written = set(run.found.written)
    inputs = {
        copy.to_real(path): place for path, place in program.inputs.items() if path not in written
    }
    program = replace(program, local_folder=None, inputs=inputs)
    return Agent(
        name="",
        origin=Origin.NOTEBOOK,
        entry=entry,
        code=program,
        digest=digest_of_files(program.files()),
        variables=trial.project.variables,
        reference=reference,
    )


def _data_files(copy: ScratchCopy, trial: Trial, includes: Iterable[Path]) -> set[Path]:
    """Return the files that the agent read, that its code names, or that the user included."""
    named = trial.project.files_named(trial.working_folder)
    files = trial.files_read | {
        file for file in named if file.stat().st_size <= _LARGEST_NAMED_FILE
    }
    for included in includes:
        path = Path(os.path.abspath(included))
        if path.is_relative_to(copy.real_top) and copy.to_scratch(path).exists():
            path = copy.to_scratch(path)  # The notebook may have written it anew.
        files.update(files_in(path))
    return files

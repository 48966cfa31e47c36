"""Load a submission: files that are played exactly as Kaggle would play them.

That is a built file, an archive, or any file under Kaggle's referee. Nothing is packed or mended,
so loading only has to find the name of the entry, for reports.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from pathlib import PurePosixPath

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Agent, Entry, Origin, Submission
from connectx.tools.loading.built_file import is_untouched
from connectx.tools.loading.digests import digest_of_files
from connectx.tools.loading.installing import InstalledSubmission, LoadedSubmission
from connectx.tools.loading.python_source import names_bound_by, parse_source
from connectx.tools.loading.request import Request
from connectx.tools.runner.specification import MAIN
from connectx.tools.storage.library_files import is_installed
from connectx.tools.workers.supervisor import Supervisor

# The entry of a file that cannot be loaded. Its games will show why.
UNKNOWN = "?"


def modules_among(places: Iterable[str]) -> dict[str, str]:
    """Return the modules and packages among an archive's files, as {module name: path}."""
    modules: dict[str, str] = {}
    for place in map(PurePosixPath, places):
        if place.suffix != ".py" or str(place) == MAIN:
            continue
        for folder in place.parents[:-1]:
            modules[".".join(folder.parts)] = f"{folder}/__init__.py"
        if place.name != "__init__.py":
            modules[".".join(place.with_suffix("").parts)] = str(place)
    return {
        name: place for name, place in modules.items() if not is_installed(name.partition(".")[0])
    }


class _EntryFinder:
    """Runs in a child process, since only loading a file shows which callable comes last."""

    def find(self, submission: Submission) -> str:
        try:
            return LoadedSubmission(InstalledSubmission(submission)).name or UNKNOWN
        except BaseException:
            return UNKNOWN


def _entry_name(submission: Submission, file: str, request: Request) -> str:
    source = submission.files[submission.main]
    if submission.function:
        tree = parse_source(source.decode("utf-8-sig", "replace"), file)
        if not {submission.function, "*"}.intersection(names_bound_by(tree)):
            raise InputError(f"{file} defines no function named {submission.function!r}")
        return submission.function
    if is_untouched(source):
        return "agent"
    with closing(Supervisor()) as supervisor:
        supervisor.start(_EntryFinder)
        name = supervisor.call(_EntryFinder.find, submission, seconds=request.seconds_to_load)
    return name if isinstance(name, str) else UNKNOWN


def load_submission(name: str, file: str, submission: Submission, request: Request) -> Agent:
    """Return the agent for a submission. `file` is what messages call its main file."""
    entry = Entry(_entry_name(submission, file, request), file)
    return Agent(name, Origin.FILE, entry, submission, digest_of_files(submission.files))

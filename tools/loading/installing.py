"""Make an agent's files ready to be imported in this process.

Files that already lie on this machine are used where they are, and others are unpacked into a
scratch folder. `install` does this for a `Program`, and `InstalledSubmission` for a `Submission`.
One installation serves many games, each of which loads the agent afresh.
"""

from __future__ import annotations

import os
import weakref
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any

from connectx.agents.exported.saved_models import baselines_module
from connectx.tools.loading.agent import Program, Submission
from connectx.tools.runner.calling_convention import call_as_kaggle, function_in, last_callable
from connectx.tools.runner.import_scope import ImportScope, Relocation
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.runner.program import Installation
from connectx.tools.runner.specification import BASELINES
from connectx.tools.storage.files import write_files
from connectx.tools.workers.scratch_folder import ScratchFolder


def unpack(files: Mapping[str, bytes], owner: object) -> str:
    """Write `files` into a folder that lasts as long as `owner`, and return the folder."""
    scratch = ScratchFolder()
    weakref.finalize(owner, scratch.close)
    write_files(scratch.folder, files)
    return str(scratch.folder)


def import_slow_libraries(program: Program) -> None:
    """Import the program's slow libraries before its clock starts.

    This also lets torch's generator be seeded before the program first draws from it.
    """
    libraries = program.libraries
    if program.has_saved_models:
        libraries -= set(BASELINES)
    if "kaggle_environments" in libraries:
        kaggle()
    for name in sorted(libraries & {"torch", *BASELINES}):
        with suppress(Exception):  # The agent's own import will meet the fault, and show its line.
            import_module(name)


def install(program: Program, owner: object) -> Installation:
    """Return the program's installation. Files that are unpacked last as long as `owner`."""
    if program.local_folder is not None:
        # On this machine, absolute paths still lead where they always did.
        return Installation(
            program.layout._replace(moved={}), program.sources, program.local_folder
        )
    folder = unpack(program.files(), owner)
    os.makedirs(os.path.join(folder, program.layout.working_folder), exist_ok=True)
    supplied = dict.fromkeys(BASELINES, baselines_module) if program.has_saved_models else None
    return Installation(program.layout, program.sources, folder, supplied)


class InstalledSubmission:
    """A submission whose files are in a folder on this machine."""

    def __init__(self, submission: Submission) -> None:
        self.submission = submission
        self._folder = submission.local_folder or unpack(submission.files, self)
        self.path = os.path.join(self._folder, submission.main)
        self.relocation = Relocation(os.path.dirname(self.path))
        self.source = self._source(submission.main) or ""
        self._modules = {
            name: (os.path.join(self._folder, place), self._source(place))
            for name, place in submission.modules.items()
        }

    def _source(self, place: str) -> str | None:
        if place.endswith((".so", ".pyd")):
            return None
        return self.submission.files.get(place, b"").decode("utf-8-sig", "replace")

    def new_scope(self) -> ImportScope:
        """Return an import scope in which none of its modules is loaded yet."""
        return ImportScope(self._modules, self.relocation, [os.path.dirname(self.path)])


class LoadedSubmission:
    """One fresh load of a submission: Kaggle runs the file, and takes its last callable."""

    def __init__(self, installed: InstalledSubmission) -> None:
        self._path = installed.path
        self._scope = installed.new_scope()
        namespace: dict[str, Any] = {}
        with self._scope:
            exec(installed.relocation.compile(installed.source, self._path), namespace)
        self.name = installed.submission.function or last_callable(namespace)
        self._function = function_in(namespace, self.name)

    def __call__(self, obs: Any, config: Any) -> Any:
        """Call the agent as Kaggle does, and return its answer as it is."""
        config["__raw_path__"] = self._path
        with self._scope:
            return call_as_kaggle(self._function, obs, config)

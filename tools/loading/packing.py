"""Gather a project's modules and data files into a `Program` that can be moved.

`pack` finds the root: the deepest folder that holds all that the agent reaches. Each file is stored
under its "place", which is its path below that root, so relative paths in the code still work
wherever the program is unpacked. Absolute paths in the code are noted, to be rewritten.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Program
from connectx.tools.loading.project import Project
from connectx.tools.runner.program import Layout
from connectx.tools.runner.specification import MAX_FILE_BYTES
from connectx.tools.storage.files import read_bytes

_NOT_DATA = {"__pycache__", ".git"}


def _absolute(path: Path) -> Path:
    """Return the absolute path without following links, since the code uses a link's name."""
    return Path(os.path.abspath(path))


def files_in(path: Path) -> Iterator[Path]:
    """Yield the file itself, or all the files below a folder but for caches and git's own."""
    path = _absolute(path)
    files = [path]
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
    for file in files:
        if _NOT_DATA.isdisjoint(file.relative_to(path.parent).parts):
            yield file


class _Packer:
    def __init__(self, project: Project, root: Path) -> None:
        self._project = project
        self._root = root
        self._absolute_paths_in_code = [
            Path(text) for text in project.strings if os.path.isabs(text)
        ]
        self.sources: dict[str, str] = {}
        self.data: dict[str, bytes] = {}
        self.inputs: dict[Path, str] = {}
        self.moved: dict[str, str] = {}

    def place(self, path: Path) -> str:
        return path.relative_to(self._root).as_posix()

    def add_modules(self) -> None:
        for module in self._project.modules.values():
            if module.source is None:
                self._add_file(module.path, module.path)
            else:
                self.inputs[module.path] = self.place(module.path)
                self.sources[self.place(module.path)] = module.source

    def _add_file(self, file: Path, destination: Path) -> None:
        place = self.place(destination)
        self.inputs[file] = place
        content = read_bytes(file, MAX_FILE_BYTES)
        if place not in self.sources and self.data.setdefault(place, content) != content:
            raise InputError(f"two included files would both be {place} in the bundle")
        distinct_contents = set(self.data.values())  # A built file holds equal files only once.
        if sum(map(len, distinct_contents)) > MAX_FILE_BYTES:
            raise InputError("the included files are over Kaggle's limit of 100 MB")

    def include(self, path: Path, *, also_beside: bool) -> None:
        """Add a data file or folder, at its own place.

        With `also_beside`, one from outside the project is also put beside the agent's file.
        """
        destinations = []
        if path.is_relative_to(self._root):
            destinations.append(path)
        if also_beside and not path.is_relative_to(self._project.root):
            destinations.append(self._project.path.parent / path.name)
        for file in files_in(path):
            for destination in reversed(destinations):
                self._add_file(file, destination / file.relative_to(path))
        self._note_moved(path, destinations[0])

    def _note_moved(self, path: Path, destination: Path) -> None:
        """Note where the code's absolute paths to this file, or its folders, now lead."""
        if any(text.is_relative_to(path) for text in self._absolute_paths_in_code):
            self.moved[str(path)] = self.place(destination)
        for old, new in zip(path.parents[:-1], destination.parents, strict=False):
            corresponds = old == path.parent or old.name == new.name
            if (
                old in self._absolute_paths_in_code
                and corresponds
                and new.is_relative_to(self._root)
            ):
                self.moved[str(old)] = self.place(new)


def pack(
    project: Project,
    function: str,
    working_folder: Path,
    includes: Sequence[Path] = (),
    files_read: Sequence[Path] = (),
) -> Program:
    """Return the program of `project`, with `function` as its entry.

    `includes` are data files that the user named, and `files_read` are those that were seen in use.
    Raises InputError if they cannot be read, clash, or are too large.
    """
    data_folders = [_absolute(path).parent for path in includes if not path.is_absolute()]
    data_folders += [path.parent for path in files_read]
    root = Path(os.path.commonpath([project.root, working_folder, *data_folders]))
    packer = _Packer(project, root)
    packer.add_modules()
    for path in includes:
        packer.include(_absolute(path), also_beside=True)
    for path in files_read:
        packer.include(path, also_beside=False)
    folders = [*project.folders, project.root]
    import_places = [packer.place(folder) for folder in folders if folder.is_relative_to(root)]
    layout = Layout(
        main=project.main,
        function=function,
        modules={
            name: packer.place(module.path) for name, module in sorted(project.modules.items())
        },
        folders=list(dict.fromkeys(import_places)),
        working_folder=packer.place(working_folder),
        moved=packer.moved,
    )
    return Program(
        layout=layout,
        sources=packer.sources,
        data=packer.data,
        local_folder=str(root),
        inputs=packer.inputs,
        imports=tuple((path.name, found) for path, found in project.library_imports),
        snippets=tuple(project.snippets),
    )

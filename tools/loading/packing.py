"""Gathers a project's modules and data files into a `Program`, each file at its place.

A place is a path below the deepest folder that holds all that the agent reaches.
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
    """A link keeps its own name, since that is the name that the code uses."""
    return Path(os.path.abspath(path))


def files_in(path: Path) -> Iterator[Path]:
    """The file itself, or all the files below a folder."""
    path = _absolute(path)
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    return (file for file in files if not _NOT_DATA & set(file.relative_to(path.parent).parts))


class _Packer:
    def __init__(self, project: Project, root: Path) -> None:
        self._project = project
        self._root = root
        self._absolute_texts = [Path(text) for text in project.strings if os.path.isabs(text)]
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
        place = self.inputs[file] = self.place(destination)
        content = read_bytes(file, MAX_FILE_BYTES)
        if place not in self.sources and self.data.setdefault(place, content) != content:
            raise InputError(f"two included files would both be {place} in the bundle")
        if sum(map(len, set(self.data.values()))) > MAX_FILE_BYTES:
            raise InputError("the included files are over Kaggle's limit of 100 MB")

    def include(self, path: Path, *, also_beside: bool) -> None:
        """A file keeps its place. One from outside the project can also lie beside the agent."""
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
        """Where the code spells out the file's absolute path, or that of a folder above it."""
        if any(text.is_relative_to(path) for text in self._absolute_texts):
            self.moved[str(path)] = self.place(destination)
        for old, new in zip(path.parents[:-1], destination.parents, strict=False):
            corresponds = old == path.parent or old.name == new.name
            if old in self._absolute_texts and corresponds and new.is_relative_to(self._root):
                self.moved[str(old)] = self.place(new)


def pack(
    project: Project,
    function: str,
    working_folder: Path,
    includes: Sequence[Path] = (),
    files_read: Sequence[Path] = (),
) -> Program:
    """`includes` were named by the user. `files_read` were seen in use, and keep their places."""
    covered = [_absolute(path).parent for path in includes if not path.is_absolute()]
    covered += [path.parent for path in files_read]
    root = Path(os.path.commonpath([project.root, working_folder, *covered]))
    packer = _Packer(project, root)
    packer.add_modules()
    for path in includes:
        packer.include(_absolute(path), also_beside=True)
    for path in files_read:
        packer.include(path, also_beside=False)
    folders = [*project.folders, project.root]
    layout = Layout(
        main=project.main,
        function=function,
        modules={name: packer.place(m.path) for name, m in sorted(project.modules.items())},
        folders=list(dict.fromkeys(packer.place(f) for f in folders if f.is_relative_to(root))),
        working_folder=packer.place(working_folder),
        moved=packer.moved,
    )
    return Program(
        layout=layout,
        sources=packer.sources,
        data=packer.data,
        home=str(root),
        inputs=packer.inputs,
        imports=tuple((path.name, found) for path, found in project.outside),
        snippets=tuple(project.snippets),
    )

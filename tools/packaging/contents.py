"""The user's part of a bundle: the modules that an agent can come to import, and its files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.packaging.binaries import is_binary, unfit
from connectx.tools.runner.facts import AVAILABLE, BROKEN, MAX_FILE_BYTES
from connectx.tools.sources.code import require_runners_python
from connectx.tools.sources.project import Project
from connectx.tools.sources.python import Import, strings_in
from connectx.tools.storage.files import read_bytes


def _absolute(path: Path) -> Path:
    """A link keeps its own name, since that is the name that the code uses."""
    return Path(os.path.abspath(path))


def _files_in(path: Path) -> Iterator[Path]:
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    return (
        file
        for file in files
        if not {"__pycache__", ".git"} & set(file.relative_to(path.parent).parts)
    )


@dataclass
class Contents:
    """Places are paths below the deepest folder that holds all that the agent reaches."""

    sources: dict[str, str] = field(default_factory=dict)
    data: dict[str, bytes] = field(default_factory=dict)
    layout: dict[str, Any] = field(default_factory=dict)
    inputs: dict[Path, str] = field(default_factory=dict)  # The user's files, and their places.
    included: list[Path] = field(default_factory=list)

    @staticmethod
    def of(project: Project, includes: Sequence[Path]) -> Contents:
        working = project.working_folder(includes) or project.path.parent
        relative = [_absolute(path).parent for path in includes if not path.is_absolute()]
        root, contents = Path(os.path.commonpath([project.root, working, *relative])), Contents()

        def place(path: Path) -> str:
            return path.relative_to(root).as_posix()

        for module in project.modules.values():
            contents.inputs[module.path] = place(module.path)
            if module.source is None:
                contents._add(place(module.path), read_bytes(module.path, MAX_FILE_BYTES))
            else:
                require_runners_python(module.source, module.path.name)
                contents.sources[place(module.path)] = module.source
        for path, text in project.unsaved.items():
            if path.suffix != ".py" and path.is_relative_to(root):
                contents._add(place(path), text.encode())
        texts, moved = {text for tree in project.trees for text in strings_in(tree)}, {}
        for path in map(_absolute, includes):
            # A file keeps its place. One from outside the project can also be found by the agent.
            beside = project.path.parent / path.name
            homes = [path] * path.is_relative_to(root) + [beside] * (
                not path.is_relative_to(project.root)
            )
            for file in _files_in(path):
                contents.included.append(file)
                for home in homes[::-1]:
                    contents.inputs[file] = place(home / file.relative_to(path))
                    contents._add(contents.inputs[file], read_bytes(file, MAX_FILE_BYTES))
            for old, new in zip([path, *path.parents], [homes[0], *homes[0].parents], strict=False):
                is_named = any(
                    Path(text) == old or (Path(text).is_relative_to(path) and old == path)
                    for text in texts
                    if text[:1] == os.sep
                )
                if (
                    is_named
                    and old != old.parent
                    and new.is_relative_to(root)
                    and (old.name == new.name or old == path.parent)
                ):
                    moved[str(old)] = place(new)
        contents._require_loadable()
        contents.layout = {
            "main": project.main,
            "function": project.function,
            "modules": {name: place(m.path) for name, m in sorted(project.modules.items())},
            "working folder": place(working),
            "moved": moved,
        }
        return contents

    def _add(self, place: str, content: bytes) -> None:
        if place not in self.sources and self.data.setdefault(place, content) != content:
            raise InputError(f"two included files would both be {place} in the bundle")
        if sum(map(len, set(self.data.values()))) > MAX_FILE_BYTES:
            raise InputError("the included files are over Kaggle's limit of 100 MB")

    def _require_loadable(self) -> None:
        for place in filter(is_binary, self.data):
            if reason := unfit(place, self.data[place], self.data):
                raise InputError(f"{place} cannot be loaded on Kaggle's runner: {reason}")


def unpromised_imports(imports: Iterable[tuple[str, Import]]) -> list[str]:
    """One warning for each package that Kaggle may not have, unless its failure is caught."""
    warnings: dict[str, str] = {}
    for file, found in imports:
        top = found.name.partition(".")[0]
        if top not in AVAILABLE and not found.optional:
            why = "Kaggle's runner cannot import" if top in BROKEN else "Kaggle does not promise"
            fix = "catch ImportError, and play on without it"
            warnings.setdefault(
                top, f"{file}, line {found.line}: imports {top}, which {why}: {fix}"
            )
    return list(warnings.values())
